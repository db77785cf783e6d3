"""The clutter model: each group of cells' whitener, noise and subspace, and the ground's ridge."""
