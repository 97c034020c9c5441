"""The verification suites.

PYTEST_DONT_REWRITE: `hil run` imports this before pytest starts, which would warn of it.
"""
