"""Saved captures: reading and judging them."""
