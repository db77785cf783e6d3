"""The threshold: which cells of a map hold a peak."""
