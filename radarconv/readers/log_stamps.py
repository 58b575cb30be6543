"""The times that loggers write beside a line."""

import datetime
import re

from ..model.days import day_of

_WRITTEN = re.compile(
    r"(?<![\dA-Fa-f])(?P<year>(?:19|20)\d\d|\d\d(?=\d{4}_))[-/]?(?P<month>[01]\d)[-/]?(?P<day>[0-3]\d)[T _-]"
    r"(?P<hour>[0-2]\d):?(?P<minute>[0-5]\d):?(?P<second>[0-6]\d(?:\.\d+)?)(?![\dA-Fa-f])"
    r"(?: ?(?P<sign>[-+])(?P<zone_hour>[01]\d):?(?P<zone_minute>[0-5]\d)(?!\d))?"
)
# Seconds or milliseconds from 1970, in the years 2001 to 2065.
_COUNTED = re.compile(r"(?<![\w.])([12]\d{9})(?:(\d{3})|(\.\d+))?(?![\w.])")


def logged_at(text: str) -> float | None:
    """In seconds from 1970. A time with no zone is taken for UTC."""
    if written := _WRITTEN.search(text[:80]):
        year = int(written["year"]) + (2000 if len(written["year"]) == 2 else 0)
        try:
            midnight = day_of(datetime.date(year, int(written["month"]), int(written["day"])))
        except ValueError:
            return None
        ahead = 60 * int(written["zone_hour"] or 0) + int(written["zone_minute"] or 0)
        minutes = 60 * int(written["hour"]) + int(written["minute"]) - (-ahead if written["sign"] == "-" else ahead)
        return midnight + 60 * minutes + float(written["second"])
    if counted := _COUNTED.search(text[:80]):
        return int(counted[1]) + int(counted[2] or 0) / 1000 + float(counted[3] or 0)
    return None
