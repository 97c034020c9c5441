"""The panel as a circuit."""
