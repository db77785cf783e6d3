"""Units as people and files spell them."""

import re
import unicodedata

Units = dict[str, float]


def _prefixed(symbol: str, words: str, **prefixes: float) -> Units:
    units = dict.fromkeys([symbol, *words.split()], 1.0)
    for prefix, factor in prefixes.items():
        units[("u" if prefix == "micro" else prefix[0]) + symbol] = factor
        units |= {prefix + word: factor for word in words.split()}
    return units


HERTZ = _prefixed("hz", "hertz", kilo=1e3, mega=1e6, giga=1e9)
HERTZ |= {"s1": 1.0, "1/s": 1.0, "sps": 1.0, "ksps": 1e3, "msps": 1e6}
SECONDS = _prefixed("s", "sec secs second seconds", milli=1e-3, micro=1e-6, nano=1e-9)
SECONDS |= {"msec": 1e-3, "usec": 1e-6, "nsec": 1e-9}
SECONDS |= dict.fromkeys(["min", "minute", "minutes"], 60.0)
SECONDS |= dict.fromkeys(["h", "hour", "hours"], 3600.0) | dict.fromkeys(["day", "days"], 86400.0)
METRES = _prefixed("m", "metre metres meter meters", kilo=1e3, centi=1e-2, milli=1e-3)
WAVELENGTHS = dict.fromkeys(["wavelength", "wavelengths", "lambda", "lambdas", "wl", "λ"], 1.0)


def squash(text: object) -> str:
    """A name or unit in lower case, without spaces, brackets and other separators."""
    lowered = unicodedata.normalize("NFKC", str(text)).lower().replace("μ", "u")
    return re.sub(r"[-\s_.,^()\[\]{}]", "", lowered)
