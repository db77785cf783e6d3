"""Mending a cube's flaws before and after a sweep. Each step costs little unless it finds one."""
