"""Published values and frozen waveforms."""
