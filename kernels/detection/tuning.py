"""The constants of the test of each hit against its rivals, each with its reason."""

GROUP = 32  # cells that share a local model: fewer than its window, so that it fits them all
MOST = 16  # objects in one cell
REACH = 4  # cells on each side that place a hit in range
NEAR = 2  # cells on each side whose clutter can spill into a cell
BESIDE = 6  # cells on each side, beyond the guards, that show a patch of clutter

# A look lies in the clutter's notch where its gain is under this share of the best at its angle.
NOTCH = 0.25
# And on the notch's floor where no look nearby has under this share of its gain.
FLOOR = 0.5
# The notch runs on where the gain curves this much less than in noise, in some direction.
VALLEY = 0.08
# Weak clutter makes a `SHALLOW` notch, deeper than the ripple of a model of noise. Its floor is
# `SHALLOW_FLOOR` times the gain of a fixed echo, or more.
SHALLOW, SHALLOW_FLOOR = 0.6, 0.75
# In a model of N independent runs of noise, the logarithm of the gain spans under this / √N.
RIPPLE = 7.0
# An echo's sidelobes have masked it if its gain rises so many times without them. Where a notch
# runs on through its look it must rise far more, as the look of a fixed scatterer rises a little.
OPENED, OPENED_ON_RIDGE = 2.0, 30.0
# An echo's own notch has under this share of the best gain, and its sidelobes of its power.
OWN_NOTCH = 0.02
# A model of L cells is wrong by about 1/√L, so it lets through this / L of a cell's clutter.
LEAK = 1.5
# The walls of the notch, and channels that differ across the band, let through up to this share.
MOST_LEAK = 0.25
# Clutter as strong as in training has at most about this whitened energy at one Doppler.
USUAL = 10.0
# And over all Dopplers, in the strongest of a few cells, this many times a typical cell's.
SCATTER = 1.5
# Noise lifts the median of `BESIDE` cells past this once in 20 times. Only the rest is a rival.
QUIET = 2.0
# Clutter as strong as the noise raises a sample's power so many times, when both are loaded.
GROUND = 1.5
# A fixed echo has no Doppler, but for this many bins that a real oscillator drifts.
STILL = 0.1
# However large its error, no echo is taken for fixed beyond this many cycles per pulse.
MOST_STILL = 0.1

# A usual array's errors leave this share of a target's energy in each other direction. That counts
# as `PRIOR` observations beside the cell's own. They pass for a second target with odds `MISTAKEN`.
MISMATCH, PRIOR, MISTAKEN = 0.004, 2.0, 0.003
MOST_MISMATCH = 0.2  # of a target's power: a second at its Doppler is no error of a usual array
ALIGNED = 0.2  # the squared correlation of two directions that are one, or are lobes of one
SCALLOP = 0.5  # of a peak: the least that its highest bin shows, with two to a cell on three axes
DECISIVE = 4.6  # of the statistic, by which one direction must fit better: odds of 100 to 1
SAME = 0.75  # of the resolution: nearer looks are one
HIGHEST_ORDER = 24  # of a target's modulation, which spreads it over order / π bins on each side
