"""Probe switches."""
