"""The one way in which a set-up is doubted: each usual mistake is tried as a rival, and must clearly win.

A fit proves nothing by its own ANEES, as its sigmas are fitted too. So set-ups are compared by their evidence:
how much likelier they make the plots than chance does, in natural logarithms.
"""

import math
from collections.abc import Callable, Iterable
from typing import Protocol, TypeVar

from ..model.errors import listed
from ..model.sensor import Sensor, changed
from ..model.setting_rules import CONVENTIONS

# Evidence for each plot. It is what halving one sigma brings.
CLEAR = math.log(2)
# What a value that no radar has costs a set-up, for each plot.
UNLIKELY = math.log(3)
# No set-up has more mistakes at once than can be found.
_MOST_MISTAKES = 4
_MEANINGS = {
    "counterclockwise": "The azimuth runs counterclockwise",
    "clockwise": "The azimuth runs clockwise",
    "zenith": "The elevation counts from the zenith",
    "horizon": "The elevation counts from the horizon",
    "approaching": "The range rate is positive for an approaching target",
    "receding": "The range rate is positive for a receding target",
}


class Tried(Protocol):
    """A set-up that has been held against the plots."""

    @property
    def evidence(self) -> float: ...

    @property
    def margin(self) -> float:
        """The evidence by which it must beat another."""


T = TypeVar("T", bound=Tried)


def best_of(given: T, rivals_of: Callable[[T], Iterable[T]]) -> tuple[T, list[T]]:
    """Mends one mistake at a time, the one that gains most. Also gives the last round's rivals, which did not win."""
    best, rivals = given, list(rivals_of(given))
    for _ in range(_MOST_MISTAKES):
        winners = [rival for rival in rivals if rival.evidence > best.evidence + rival.margin]
        if not winners:
            break
        best = max(winners, key=lambda rival: rival.evidence)
        rivals = list(rivals_of(best))
    return best, rivals


def reversed_in(sensor: Sensor, convention: str) -> Sensor:
    (other,) = set(CONVENTIONS[convention]) - {getattr(sensor, convention)}
    return changed(sensor, {convention: other})


def conventions_changed(given: Sensor, found: Sensor) -> dict[str, str]:
    return {name: getattr(found, name) for name in CONVENTIONS if getattr(found, name) != getattr(given, name)}


def applied(conventions: dict[str, str]) -> list[str]:
    """What to tell the user of conventions that have won."""
    return [f'{_MEANINGS[value]}, so {name} = "{value}" was applied.' for name, value in conventions.items()]


def also_needed(conventions: dict[str, str]) -> str:
    """The same, as the end of a refusal."""
    settings = [f'{name} = "{value}"' for name, value in conventions.items()]
    return f" Also give {listed(settings, 'and')}." if settings else ""
