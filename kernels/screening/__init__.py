"""Screening: which cells may hold a target, and so must train no filter."""
