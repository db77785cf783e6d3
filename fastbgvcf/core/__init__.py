"""What every stage shares: checks, cells, steering vectors and the running of kernels."""
