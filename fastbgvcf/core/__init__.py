"""What every entry point shares: checks, cells, looks and the running of kernels."""
