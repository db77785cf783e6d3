"""The paper's descent on a caller's own bases, apart from any cube."""
