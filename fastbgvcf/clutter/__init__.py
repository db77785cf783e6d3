"""The clutter model: what the ground returns, in a group of cells and in the whole cube."""
