"""The classifier: what each peak that passes the threshold is."""
