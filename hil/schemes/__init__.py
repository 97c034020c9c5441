"""Waveform generators: what a driver should output for an image."""
