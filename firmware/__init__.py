"""The sources of the reference firmware, which the firmware benches build."""
