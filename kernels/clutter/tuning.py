"""The tuning constants of the space-time form, each with its reason.

Costs are negative log-likelihoods in nats for each dimension: 0.01 is 0.04 dB.
"""

# Rank and noise

FLOOR = 1e-12  # the least noise power against the largest eigenvalue: rounding is not far below
FAINT = 1e-4  # a channel this far under the median one has failed, and must not set the noise
EDGE_MARGIN = 1.1  # over the Marchenko-Pastur edge, since runs overlap and the edge is a limit
NOISE_DIMENSIONS = 8  # one eigenvalue in this many is always left to estimate the noise from
NOISE_SAMPLES = 4  # and so is one run in this many, where runs are fewer than dimensions

# The subspace

QUIETEST = 0.25  # of the noise: the least residue that sets a weight, or a silent cell would rule
MOVABLE = 1e-2  # of the noise: a step along a weaker eigenvector follows only rounding

# Screening

STRETCH = 48  # cells that share a pilot: enough for a median, and about one default window
PILOT_SIZE = 48  # dimensions: the pilot need only bring the clutter down to the noise
PILOT_LONGEST = 8  # pulses: a longer span whitens no better, however few the channels
PILOT_RUNS = 6  # taken from each cell, since runs that overlap more say much the same
PILOT_LOADING = 0.1  # of the noise: enough to keep the factor definite, and no target is dulled
GIANT = 1e4  # times the median cell's power: such a cell can push the noise under `FLOOR`
SUSPECT_RATIO = 4.5  # of energy on an axis to the median cell's, which clutter alone seldom reaches
MOST_SUSPECTS = 0.4  # share of the cells; the median cell must stay a clean one
ALLOWANCE = 1 / 3  # the boundary grows as this power of a cell's clutter: faster would hide targets
CROWDED = 0.55  # share of a pilot's dimensions that moving clutter fills, and still clutter not
AMPLE_SPAN = 4  # pulses: from here on a pilot's notch is narrow enough to pass the targets

# The choice of span and blend

SEGMENT = 512  # cells that share a choice, so that the probes are a small part of the work
HELD_OUT = 8  # cells that a probe tests on: one vector's worth
SHORTEST_SPAN = 3  # pulses: two leave a notch too wide for slow targets
LONGEST_SPAN = 12  # pulses, and
LONGEST_BLOCK = 84  # dimensions: the probes cost the cube of this, and little is gained beyond
BLENDS = (0, 0.95, 0.995, 0.9995, 0.99995)  # each leaves the model a tenth of the last one's share
MOST_BLENDED = 256  # training cells; a blend costs their number cubed
CONSTRAINED = 0.6  # share of a fit's estimation error that the subspace removes, and probes do not
PROMISING = 0.2  # a blend that gains less than this leaves nothing for a heavier one
TOLERANCE = 0.01  # to be gained by a heavier blend or three more pulses: about a probe's scatter
WORK_PRICE = 0.03 / 56**3  # to be gained by a block of size K, for each unit of its work K³
BLEND_CREDIT = 0.1  # a blend may trail the best span by this: it also follows what probes missed

# What neighbours share

GROUP = 36  # the most cells that share an anchor, which then costs less than their filters
GROUP_SHARE = 0.9  # and at most this share of a window, so that the anchor stays near to theirs
LEAST_SHARED = 10  # training cells; with fewer, each filter needs a subspace of its own
BLENDED_GROUPS = (1.5, 2)  # times as many with a blend, under which the anchor has little weight,
LONG_STRIDE = 4  # the second from this stride on, which asks for speed
OWN_SHARE = 0.5  # of a filter's model, from its own window: pooling equally has the least error
UNLIKE = 10.0  # ratio of powers from which an anchor would rule a window, or be nothing beside it
TONE_STRIDE = 8  # the most cells of a filter for which summing the runs is cheaper than whitening
PIECE = 64  # the most cells that are tested on one table, which then stays in the cache
HEAVIEST = 1e9  # a blended cell against the model; absorbing it cancels as many digits
