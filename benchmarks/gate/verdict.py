"""Whether times taken in pairs show a slowdown."""

import numpy as np

LIMIT = 1.08  # of the ratio of the times
_DEVIATIONS = 3  # by which the count of slower pairs must pass what chance gives


def slowdown(pairs: np.ndarray) -> tuple[float, bool]:
    """The median ratio of (pair, commit, clock) times, and whether it shows a slowdown.

    It must pass the limit, and a sign test must rule out chance, on either clock. The ratio is that
    of a clock which shows it, or else of the first.
    """
    tick = 1e-9  # a coarse clock can read zero
    ratios = (pairs[:, 1] + tick) / (pairs[:, 0] + tick)
    median, lead = np.median(ratios, axis=0), np.sign(ratios - 1).sum(axis=0)
    slower = (median > LIMIT) & (lead >= _DEVIATIONS * len(pairs) ** 0.5)
    return float(median[slower.argmax()]), bool(slower.any())
