"""Counts each held value of a log once, instrument by instrument."""

from typing import NamedTuple

import numpy as np

from ..model.units import ATTITUDE, OVERRIDES
from .cells import PLACES, ROTATION, Cells, size_of, words
from .clocks import Clock, clock_of
from .conventions import written_values
from .holds import held, is_rounded
from .rates import COARSEST_DIGIT
from .rotations import unwrapped
from .runs import FEWEST_HOLDS, LONGEST_HOLD_S, SEVERAL, caught_up, interruptions, runs_of

MOST_PASSES = 4  # a jump may hide behind another
_BRISK_M_S2 = 10.0  # no platform that moves in steps starts and stops harder
# Rows that repeat a value for less than this time, and this share of its period, are one message written again.
_BURST_S, _BURST_SHARE = 0.45, 0.25


class Repeats(NamedTuple):
    """Of one instrument's values."""

    rows: np.ndarray
    period_s: float = 0.0  # if it changes regularly
    updates: tuple[np.ndarray, Clock] | None = None  # the rows of those, and their times


def count_once(cells: Cells) -> dict[tuple[str, ...], Repeats]:
    """Leaves the repeats out. Gives them, by the quantities of each instrument."""
    has_quaternion = "heading" in cells.log and "written_qw" in cells.written
    together = [cells.place] * bool(cells.place) + [ROTATION] * has_quaternion
    groups = [*together, *((name,) for name in cells.log if not any(name in names for names in (*together, OVERRIDES)))]
    search = _Search(cells)
    found = search.with_angles_together({names: one for names in groups if (one := search.repeats_in(names))})
    for names, repeats in found.items():
        cells.leave_out(f"repeats of the {words(*names)} between its updates", repeats.rows, *names)
    return found


class _Search:
    def __init__(self, cells: Cells) -> None:
        self._cells, self._longest_hold_s = cells, LONGEST_HOLD_S
        self._is_place_held = False

    def repeats_in(self, names: tuple[str, ...], passes_left: int = MOST_PASSES) -> Repeats | None:
        """It first leaves out the rows that interrupt a hold."""
        rows = self._cells.filled(*names)
        own = rows if len(rows) < len(self._cells.seconds) else slice(None)
        times, columns = self._cells.seconds[own], [self._cells.log[name][own] for name in names]
        if not (np.diff(columns[0]) == 0).any():
            return None
        if (written := written_values(self._cells.written, names[0], own)) is not None:
            columns = list(written)
        elif names[0] in ("lat", *ATTITUDE):
            columns = list(map(unwrapped, columns))
        if (runs := runs_of(times, columns)) is None:
            return None
        is_short = len(runs.moves) <= FEWEST_HOLDS
        if passes_left and not is_short and (is_stray := interruptions(runs)).any():
            if names in PLACES:
                self._cells.empty_rows(rows, is_stray)
            self._cells.leave_out(
                f"rows whose {words(*names)} is far from the updates around them", rows[is_stray], *names
            )
            return self.repeats_in(names, passes_left - 1)
        steps_s, holds = np.diff(times)[runs.changes], held(times, columns, runs)
        moves = runs.moves * size_of(names[0], written is not None)
        if not holds or not self._are_updates(names, holds.period_s, moves, steps_s):
            return None if is_short else Repeats(rows[caught_up(runs, False)], holds.period_s if holds else 0.0)
        if is_short and names not in PLACES and not self._is_place_held:  # a turntable's few steps look the same
            return None
        self._is_place_held |= names in PLACES
        updates = np.flatnonzero(~(is_repeat := holds.is_repeat | (not is_short and caught_up(runs, True))))
        values = np.column_stack([column[updates] for column in columns])
        clock = clock_of(times, updates, values, float(np.median(steps_s)))
        return Repeats(rows[is_repeat], holds.period_s, (rows[updates], clock))

    def with_angles_together(self, found: dict[tuple[str, ...], Repeats]) -> dict[tuple[str, ...], Repeats]:
        """One instrument's three angles show its updates where rounding hides them in each, unless one is slower."""
        each = [(angle,) for angle in ATTITUDE]
        if not found.keys() >= set(each) or not self._cells.has_rotation(0.98):
            return found
        together = self.repeats_in(ROTATION, passes_left=0)
        if not together or not together.updates or any(found[one].period_s > 1.5 * together.period_s for one in each):
            return found
        return {key: repeats for key, repeats in found.items() if key not in each} | {ROTATION: together}

    def _are_updates(self, names: tuple[str, ...], period_s: float, moves: np.ndarray, steps_s: np.ndarray) -> bool:
        """Whether these regular `moves`, in metres or degrees, are an instrument's and not the platform's own."""
        # A last digit's ticks tell no updates if they are few, or come less often than any instrument's.
        sizes = np.abs(moves[moves != 0])
        are_ticks = sizes.max() < min(1.01 * sizes.min(), COARSEST_DIGIT)
        if are_ticks and (len(moves) < SEVERAL or period_s > LONGEST_HOLD_S):
            return False
        # From rest to rest, a platform covers at most a t² / 4. A slow receiver holds its other values as long.
        if names in PLACES and np.mean(np.linalg.norm(moves, axis=1) > _BRISK_M_S2 / 4 * steps_s**2) > 0.5:
            self._longest_hold_s = max(self._longest_hold_s, LONGEST_HOLD_S * period_s)
        is_burst = period_s - np.median(steps_s) < min(_BURST_S, _BURST_SHARE * period_s)
        is_place = names in PLACES or (names == ("height",) and "written_x" in self._cells.written)
        is_flicker = not is_place and all(is_rounded(own[own != 0]) for own in moves.T if own.any())
        return bool(is_burst or (period_s <= self._longest_hold_s and not is_flicker))
