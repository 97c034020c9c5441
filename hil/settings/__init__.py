"""The keys of each scheme: all that a generator and its closed form share."""
