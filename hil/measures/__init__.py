"""Readings, with their uncertainty, taken from traces."""
