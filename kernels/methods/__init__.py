"""The baselines, and the method as its paper prints it."""
