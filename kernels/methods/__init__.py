"""Loaded sample matrix inversion, and the method as its paper prints it."""
