"""The space-time form of BGVCF: the default method."""
