"""The compiled kernels. Only `fastbgvcf.kernels.embedded` is public."""
