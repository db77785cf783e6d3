"""Dates and times in files, as seconds."""

import re
from datetime import datetime, timedelta, timezone

from fastbgvcf.io.units import SECONDS, squash

# ISO 8601, and the looser dates of the CF conventions. Digits of a second may be any in number.
_DATE = re.compile(
    r"(\d{1,4})-(\d\d?)-(\d\d?)(?:[T ]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?"
    r" *(?:Z|UTC|GMT|([-+ ])(\d\d?)(?::?(\d\d))?)?",
    re.IGNORECASE,
)


def posix_time(text: str) -> float | None:
    """Seconds since 1970, for a date that is in UTC unless it says otherwise; None for no date."""
    if not (match := _DATE.fullmatch(text.strip())):
        return None
    year, month, day, hour, minute = (int(x or 0) for x in match.groups()[:5])
    ahead = timedelta(hours=int(match[8] or 0), minutes=int(match[9] or 0))
    try:
        zone = timezone(-ahead if match[7] == "-" else ahead)
        return datetime(year, month, day, hour, minute, tzinfo=zone).timestamp() + float(
            match[6] or 0
        )
    except (ValueError, OverflowError):
        return None


def time_unit(unit: str) -> tuple[float, float] | None:
    """The scale and origin in seconds of a unit such as "ms" or "hours since 2020-01-01"."""
    step, since, date = unit.partition(" since ")
    scale, origin = SECONDS.get(squash(step)), posix_time(date) if since else 0.0
    return None if scale is None or origin is None else (scale, origin)
