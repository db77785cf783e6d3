"""Mending a cube's flaws before and after a sweep. A step runs only where its sign shows."""
