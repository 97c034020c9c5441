name: push
on: [push, pull_request]
permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - run: apt-get update -qq && apt-get install -y -qq chromium ngspice npm gcc-avr avr-libc simavr libsimavr-dev libelf-dev && pip install tox
      - run: tox
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: report
          path: hil-out
