"""The clutter model of a group of range cells: its whitener, noise level and subspace."""
