"""Verification of passive-matrix display drivers: the library."""
