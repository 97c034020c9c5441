"""Verification of passive-matrix display drivers: the library.

PYTEST_DONT_REWRITE: `hil run` imports this before pytest starts, which would warn of it.
"""
