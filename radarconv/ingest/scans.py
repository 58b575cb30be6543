"""The scans of a rotating radar. For its plots, time / period - azimuth / 360° is a whole number plus a slow phase."""

import numpy as np

# The period is found from this much of a recording, or from as many plots if those take longer.
SEARCH_S, SEARCH_PLOTS = 120.0, 40
_FEWEST_PLOTS, _MOST_PLOTS, _FEWEST_TURNS = 8, 20_000, 2.0
_SHORTEST_PERIOD_S, _LONGEST_PERIOD_S = 0.2, 60.0
_PADDING = 4  # frequencies that are tried within the width of a peak
# A coherence is the length of the mean of the phases as unit vectors: 1 if they all agree.
_LEAST_COHERENCE = 0.6
_CHANCE = 12.0  # plots times squared coherence: what the best of many periods may reach by chance
# The phase is followed over this many plots, within this many turns.
_PHASE_PLOTS, _PHASE_TURNS = 15, 2.5


def _coherence(turns: np.ndarray) -> float:
    return float(np.abs(np.mean(np.exp(2j * np.pi * turns))))


def turn_rate(times: np.ndarray, azimuths: np.ndarray, period_s: float | None = None) -> float | None:
    """Turns a second, negative if the antenna turns against the azimuth's direction. None if it does not rotate.

    `azimuths` are in turns. A given period is only checked.
    """
    known = np.isfinite(times + azimuths)
    times, azimuths = times[known][:_MOST_PLOTS], azimuths[known][:_MOST_PLOTS]
    if period_s:
        # Phases are compared within two turns at a time, as the period need not be exact.
        windows = np.unique((times - times.min(initial=np.inf)) // (2 * period_s), return_inverse=True)[1]

        def agreement(rate: float) -> float:
            phases = 2 * np.pi * (times * rate - azimuths)
            return float(np.hypot(np.bincount(windows, np.cos(phases)), np.bincount(windows, np.sin(phases))).sum())

        rate = max(1 / period_s, -1 / period_s, key=agreement)
        return rate if len(times) < _FEWEST_PLOTS or agreement(rate) > _LEAST_COHERENCE * len(times) else None
    if len(times) < _FEWEST_PLOTS or (span_s := float(np.ptp(times))) < _FEWEST_TURNS * _SHORTEST_PERIOD_S:
        return None
    times, step_s = times - times.min(), _SHORTEST_PERIOD_S / 8
    cells, phases = np.rint(times / step_s).astype(np.intp), 2 * np.pi * azimuths
    size = 1 << int(_PADDING * (cells.max() + 1)).bit_length()
    if size > 1 << 23:
        return None
    summed = np.bincount(cells, np.cos(phases)) + 1j * np.bincount(cells, np.sin(phases))
    rates, power = np.fft.fftfreq(size, step_s), np.abs(np.fft.fft(summed, size))
    power[
        (np.abs(rates) > 1 / _SHORTEST_PERIOD_S) | (np.abs(rates) < max(1 / _LONGEST_PERIOD_S, _FEWEST_TURNS / span_s))
    ] = 0
    # Few targets, or rounded times, also fit multiples of the true rate. So the slowest of the best is taken.
    peaks = np.flatnonzero((power >= np.roll(power, 1)) & (power >= np.roll(power, -1)) & (power > 0.9 * power.max()))
    found, some = [], slice(None, None, len(times) // 2000 + 1)
    for rate in rates[peaks[np.argsort(np.abs(rates[peaks]))[:16]]]:
        for width in (1.0, 0.1, 0.01):
            nearby = rate + np.linspace(-1, 1, 21) * width / (size * step_s)
            rate = max(nearby, key=lambda near: _coherence(times[some] * near - azimuths[some]))
        found.append((_coherence(times * rate - azimuths), float(rate)))
    if not found:
        return None
    coherence, rate = next(pair for pair in found if 1 - pair[0] <= 2 * (1 - max(found)[0]) + 1e-9)
    # A staring radar's frames are regular too. But then the azimuth adds nothing to what the times alone show.
    is_explained = 1 - coherence < 0.5 * (1 - max(_coherence(azimuths), _coherence(times * rate)))
    is_significant = len(times) * coherence**2 > _CHANCE or coherence > 0.99
    return rate if coherence > _LEAST_COHERENCE and is_explained and is_significant else None


class ScanCounter:
    """Numbers the scans of one antenna, and follows its phase as it drifts. Plots must come in time order."""

    def __init__(self, rate: float) -> None:
        self.rate, self.last_dwell = rate, 0.0
        # Of the last few plots: the time, the turns since the first plot, and the phase; and the followed phase.
        self._times, self._turns, self._phases, self._followed = np.empty(0), np.empty(0), np.empty(0), np.empty(0)

    def __call__(self, times: np.ndarray, azimuths: np.ndarray, periods_s: np.ndarray) -> np.ndarray:
        """Each plot's scan. `azimuths` are in turns from 0 to 1, and `periods_s` are NaN where they are not given."""
        rates = np.where(np.isnan(periods_s), abs(self.rate), 1 / periods_s)
        kept = len(self._times)
        steps = np.diff(times, prepend=self._times[-1] if kept else times[0]) * rates
        turns = np.cumsum(np.append(self._turns[-1] if kept else 0.0, steps))[1:]
        phases = np.append(self._phases, turns - (azimuths if self.rate > 0 else 1 - azimuths))
        turns, times = np.append(self._turns, turns), np.append(self._times, times)
        sums, rows = np.append(0, np.cumsum(np.exp(2j * np.pi * phases))), np.arange(kept, len(times))
        firsts = np.maximum(np.searchsorted(turns, turns[kept:] - _PHASE_TURNS), rows + 1 - _PHASE_PLOTS)
        means = np.angle(sums[rows + 1] - sums[firsts]) / (2 * np.pi)
        followed = np.unwrap(np.append(self._followed, means), period=1)[len(self._followed) :]
        self._times, self._turns, self._phases = (values[-_PHASE_PLOTS:] for values in (times, turns, phases))
        self._followed = followed[-1:]
        return np.asarray(np.rint(phases[kept:] - followed))
