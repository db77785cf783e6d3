"""Units, dates and times, as people and files spell them."""

import re
import unicodedata
from datetime import datetime, timedelta, timezone

Units = dict[str, float]
# ISO 8601, and the looser dates of the CF conventions. Digits of a second may be any in number.
_DATE = re.compile(
    r"(\d{1,4})-(\d\d?)-(\d\d?)(?:[T ]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?"
    r" *(?:Z|UTC|GMT|([-+ ])(\d\d?)(?::?(\d\d))?)?",
    re.IGNORECASE,
)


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


def posix_time(text: str) -> float | None:
    """Seconds since 1970, for a date that is in UTC unless it says otherwise; None for no date."""
    if not (match := _DATE.fullmatch(text.strip())):
        return None
    year, month, day, hour, minute = (int(x or 0) for x in match.groups()[:5])
    ahead = timedelta(hours=int(match[8] or 0), minutes=int(match[9] or 0))
    try:
        zone = timezone(-ahead if match[7] == "-" else ahead)
        start = datetime(year, month, day, hour, minute, tzinfo=zone)
        return start.timestamp() + float(match[6] or 0)
    except (ValueError, OverflowError):
        return None


def time_unit(unit: str) -> tuple[float, float] | None:
    """The scale and origin in seconds of a unit such as "ms" or "hours since 2020-01-01"."""
    step, since, date = unit.partition(" since ")
    scale, origin = SECONDS.get(squash(step)), posix_time(date) if since else 0.0
    return None if scale is None or origin is None else (scale, origin)
