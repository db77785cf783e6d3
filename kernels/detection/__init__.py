"""The kernels that turn a map into a list of hits."""
