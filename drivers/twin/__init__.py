"""A simulated bench that is reached over the same wires as a real one."""
