"""The classifier: whether each peak is a mover, a fixed point, or part of something else."""
