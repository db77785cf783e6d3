"""The clutter model: what the ground returns, in each group of range cells and in the whole cube."""
