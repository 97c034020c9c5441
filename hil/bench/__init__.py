"""A bench: its description, the roles of its devices, and how they take a capture."""
