"""Closed forms for each scheme. They share no code with the generators."""
