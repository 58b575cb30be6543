"""Days, as users give them."""

import datetime

from .errors import RadarconvError

DAY_S = 86_400.0
ZONE_STEP_S = 900.0  # every zone's midnight lies on a quarter of an hour in UTC
LONGEST_GAP_S = 3600.0  # between two plots, or two recordings, that directly follow each other
LATEST_S = 1e12  # a time beyond this is a stray one: it has no digits left for fractions of a second


def day_of(date: object) -> float:
    """The midnight that starts it, in seconds from 1970."""
    try:
        day = datetime.date.fromisoformat(str(date)[:10] if isinstance(date, datetime.date) else str(date))
    except ValueError:
        day = None
    if day is None or not 1700 < day.year < 2255:
        raise RadarconvError(f"date is {date!r}. Give the first plot's day in UTC, as in 2023-05-02.")
    return (day - datetime.date(1970, 1, 1)).days * DAY_S
