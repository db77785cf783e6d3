"""The paper's stages, for callers who use one alone."""
