"""Repair: mending raw samples and range cells. A step runs only where its flaw shows."""
