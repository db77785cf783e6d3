"""Bits of the per-cell status that kernels report in place of raising."""

SKIPPED = 1
BLANK = 2
SINGULAR = 4
UNSCREENED = 8
SHORT = 16
UNTRAINED = 32
MISSING = 64
INTERFERENCE = 128
