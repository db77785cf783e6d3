"""The filter: a group's clutter model, applied toward the steering vectors."""
