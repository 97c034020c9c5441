"""Outputs that are made from a record."""
