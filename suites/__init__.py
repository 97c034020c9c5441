"""The verification suites."""
