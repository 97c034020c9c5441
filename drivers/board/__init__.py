"""Boards under test."""
