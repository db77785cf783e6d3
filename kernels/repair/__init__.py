"""Repair: the signs of a cube's flaws, its pulses' gains and its missing samples."""
