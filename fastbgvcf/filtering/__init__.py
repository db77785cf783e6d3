"""The filter: every range cell of a cube, toward some steering vectors."""
