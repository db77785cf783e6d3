"""The list of hits: each object's range, speed and direction, in the radar's units."""
