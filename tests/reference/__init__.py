"""Slow, plain NumPy twins of the kernels. They import nothing from the package or from pytest."""
