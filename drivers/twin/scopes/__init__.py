"""The command sets in which the twin's scope can speak."""
