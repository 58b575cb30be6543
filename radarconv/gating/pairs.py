"""`gate` and `innovations`: plots against tracks."""

import functools
import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..driver.convert import own_columns, watch
from ..ingest.plots import Plots, ingest
from ..ingest.sensor_index import count_ids
from ..kernels.extent import FEWEST_SIGMAS
from ..kernels.innovation import ROWS
from ..model.choices import FrameName
from ..model.days import DAY_S
from ..model.earth import Site
from ..model.errors import RadarconvError, listed, warn
from ..model.options import Options
from ..model.sensor import Sensors
from ..model.status import Status
from ..model.table import Table
from ..model.units import number
from ..navigation.joining import Navigations, fleet_of
from ..tables.chunk import floats
from ..tables.mapping import mapped
from ..transforms.feeding import check_threads
from .late import discount
from .plan import pair_plan
from .result import Innovations, joined
from .search import search
from .selection import keep
from .tracks import Tracks, are_inside, in_ecef, timed, tracks_of

# Pairs are worked on this many at a time, which bounds the memory for those that the gate then refuses.
_BLOCK = 1 << 15
_NOTHING = np.empty(0)
_UNKNOWN = Status.UNKNOWN_SENSOR.value


def gate(
    plots: Table,
    sensors: Sensors,
    state: ArrayLike,
    covariance: ArrayLike,
    frame: FrameName = "ecef",
    probability: float = 0.999,
    *,
    origin: Site | None = None,
    columns: Mapping[str, str | None] | None = None,
    navigation: Navigations | None = None,
    threads: int | None = None,
    time_s: ArrayLike | None = None,
    process_noise_m2_s3: float = 0.0,
    assume_detected: bool = False,
    out_of_sequence: bool = False,
) -> Innovations:
    """Find all pairs of a track and a plot that may belong together.

    Each plot gives what it has: range and direction, any elevation or altitude, and any range rate.

    Args:
        plots: As for `convert`, or a `Dwell`.
        sensors: One `Sensor`, or a mapping from id to `Sensor`.
        state: Shape (k,) or (tracks, k), with k = 3, 6 or 9: position in m, then velocity in m/s, then acceleration.
            For planar sensors in a level frame, k may be 2 or 4. Range rates need a velocity.
        covariance: Shape (k, k) or (tracks, k, k).
        frame: The frame of the tracks, as for `convert`.
        probability: The share of true pairs that the gate is to keep.
        origin: As for `convert`.
        columns: As for `convert`.
        navigation: As for `convert`.
        threads: At most this many. The result does not depend on it.
        time_s: The true time of the tracks, or of each, in the plots' seconds. Each track is then carried to each
            plot's own true time, earlier or later. Without it, the tracks must already be at the plots' times.
        process_noise_m2_s3: For that step: the spectral density of a white acceleration on each axis.
        assume_detected: As for `convert`.
        out_of_sequence: For a plot from before its track's time, H and R allow for the process noise since then being
            a part of the track's own error. Without it, very late plots make a track overconfident.

    Returns:
        The pairs whose `distance` is below the χ² quantile for their `dimension`, in the order of the plots and then of
        the tracks. A bad plot or a bad track has none.

    Raises:
        RadarconvError: The shapes do not fit, `time_s` lacks the plots' times or a velocity, or as for `convert`.

    Examples:
        >>> radar = rc.Sensor(sigma_range_m=10, sigma_azimuth_deg=0.1)
        >>> plots = {"range_m": [5000, 1010, 3000], "azimuth_deg": [90, 0, 45]}
        >>> found = rc.gate(plots, radar, [[0, 1000, 0], [5000, 0, 0]], 100 * np.eye(3), "enu")
        >>> found.track.tolist(), found.plot.tolist(), found.dimension.tolist()
        ([1, 0], [0, 1], [2, 2])
    """
    limits = _limits(number("probability", probability))
    tracks = timed(tracks_of(state, covariance), time_s, process_noise_m2_s3, out_of_sequence)
    options = Options(frame, origin, "decorrelated", assume_detected=assume_detected, track_size=tracks.state.shape[1])
    ingested = _ingested(plots, sensors, columns, navigation, threads)
    call = _Call(ingested, options, tracks, time_s is not None, out_of_sequence)
    plan, tracks, count = call.plan, call.tracks, len(call.plots[0])

    extents, status = np.empty((count, plan.extents.widths[0])), np.empty(count, np.uint16)
    plan.extents.run([call.plots[place] for place in plan.extent_places], [extents], status, threads)
    call.tell(status)
    # At a probability of 1, no distance is too far.
    sigmas, find = min(max(math.sqrt(limits[ROWS]), FEWEST_SIGMAS), 1e100), search(options.track_size)
    first, room, parts = 0 if len(tracks.state) else count, min(2 * count, _BLOCK), list[Innovations]()
    while not parts or first < count:
        candidates, found = np.empty((3, len(tracks.state) + room), np.int64), 0
        if first < count:
            found, first = find(extents, call.times, *tracks, sigmas, plan.is_around_earth, first, candidates)
        part, room = call.innovations(candidates, found, limits), min(8 * room, max(_BLOCK, len(tracks.state)))
        parts.append(part if 2 * len(part) >= found else joined([part]))
    return parts[0] if len(parts) == 1 else joined(parts)


def innovations(
    plots: Table,
    sensors: Sensors,
    state: ArrayLike,
    covariance: ArrayLike,
    frame: FrameName = "ecef",
    *,
    origin: Site | None = None,
    columns: Mapping[str, str | None] | None = None,
    navigation: Navigations | None = None,
    threads: int | None = None,
    time_s: ArrayLike | None = None,
    process_noise_m2_s3: float = 0.0,
    assume_detected: bool = False,
    out_of_sequence: bool = False,
) -> Innovations:
    """Compare plot i with track i, however far apart they are. One track, or one plot, stands for all.

    Args:
        plots: As for `gate`.
        sensors: As for `gate`.
        state: As for `gate`: one track, or one for each plot.
        covariance: As for `gate`.
        frame: As for `gate`.
        origin: As for `convert`.
        columns: As for `convert`.
        navigation: As for `convert`.
        threads: At most this many.
        time_s: As for `gate`.
        process_noise_m2_s3: As for `gate`.
        assume_detected: As for `convert`.
        out_of_sequence: As for `gate`.

    Returns:
        One pair for each plot. A bad plot or track gives a `distance` of NaN and a `Status` flag.

    Raises:
        RadarconvError: The numbers of plots and tracks differ, or as for `gate`.

    Examples:
        >>> radar = rc.Sensor(sigma_range_m=10, sigma_azimuth_mrad=1, sigma_range_rate_m_s=1)
        >>> plot = {"range_m": 1020, "azimuth_deg": 0, "range_rate_m_s": -18}
        >>> rc.innovations(plot, radar, [0, 1000, 0, 0, -20, 0], np.eye(6), "enu").innovation.round().tolist()
        [[20.0, 0.0, 0.0, 2.0]]
    """
    tracks = timed(tracks_of(state, covariance), time_s, process_noise_m2_s3, out_of_sequence)
    options = Options(frame, origin, "decorrelated", assume_detected=assume_detected, track_size=tracks.state.shape[1])
    ingested = _ingested(plots, sensors, columns, navigation, threads)
    call = _Call(ingested, options, tracks, time_s is not None, out_of_sequence)
    counts = len(tracks.state), len(call.plots[0])
    if counts[0] != counts[1] and min(counts) > 1:
        raise RadarconvError(
            f"there are {counts[0]} tracks for {counts[1]} plots. Give one, or one each; or let gate find the pairs."
        )
    pairs = np.arange(max(counts) if min(counts) else 0) * np.array([[counts[0] > 1], [counts[1] > 1], [False]])
    found = call.innovations(pairs, pairs.shape[1], _NOTHING)
    if len(found):
        call.tell(found.status[: counts[1]])
    return found


@functools.lru_cache(maxsize=16)
def _limits(probability: float) -> np.ndarray:
    """The largest squared distance, for each dimension."""
    if not 0 < probability <= 1:
        raise RadarconvError(f"probability is {probability:g}. Give a share above 0 and up to 1, such as 0.999.")
    from scipy.special import gammaincinv

    return np.array([0.0, *2 * gammaincinv(np.arange(1, ROWS + 1) / 2, probability)])


def _ingested(
    plots: Table,
    sensors: Sensors,
    columns: Mapping[str, str | None] | None,
    navigation: Navigations | None,
    threads: int | None,
) -> Plots:
    if threads is not None:
        check_threads(threads)
    plots = getattr(plots, "plots", plots) if isinstance(plots, tuple) else plots  # of a Dwell
    log = fleet_of(navigation, sensors)
    return ingest(plots, sensors, () if columns is None else mapped(columns), log, threads)


class _Call:
    """The plots and the tracks of one call, as the kernels read them."""

    def __init__(
        self, ingested: Plots, options: Options, tracks: Tracks, is_carried: bool, out_of_sequence: bool
    ) -> None:
        self._out_of_sequence = out_of_sequence
        self._ingested, self.plan = ingested, (plan := pair_plan(ingested.setup, options, is_carried))
        deployment = plan.reading.deployment
        own = own_columns(ingested, deployment, plan.names, plan.is_direct, is_carried or ingested.setup.reads_times)
        self.plots = list(map(floats, own, plan.names))
        self.times = self._times(tracks) if is_carried else _NOTHING
        self.tracks, self._by_state = tracks, None
        self._geodetic = deployment.ellipsoid if deployment.frame.is_in_degrees else None
        if deployment.frame.surface != "flat":
            self.tracks, self._by_state = in_ecef(tracks, deployment.frame, deployment.ellipsoid, deployment.origin)
        elif plan.is_around_earth and are_inside(tracks, deployment.ellipsoid):
            warn(
                'the tracks lie deep inside the Earth, as frame="ecef" reads them. Pass their own frame, such as "enu".'
            )

    def _times(self, tracks: Tracks) -> np.ndarray:
        times = floats(self._ingested.true_seconds, "time_s")
        times = times if len(times) == len(self.plots[0]) else np.broadcast_to(times, len(self.plots[0]))
        if len(times) and len(tracks.clocks) and not abs(times[0] - tracks.clocks[0, 0]) < DAY_S / 2:
            ours, theirs = (one[np.isfinite(one)] for one in (times, tracks.clocks[:, 0]))
            if len(ours) and len(theirs) and max(ours.min() - theirs.max(), theirs.min() - ours.max()) > DAY_S / 2:
                warn(
                    f"the plots are at {ours[0]:,.0f} s and the tracks at {theirs[0]:,.0f} s, over 12 hours apart. "
                    "Give time_s in the seconds that dwells gives."
                )
        return times

    def tell(self, status: np.ndarray) -> None:
        """The warnings and refusals of `convert`, from the plots' flags."""
        reading = self.plan.reading
        watch(self._ingested)
        messages = reading.warnings
        if reading.checks.are_needed:
            columns = dict(zip(self.plan.names, self.plots, strict=True))
            messages = messages + reading.checks(columns, status)
            if reading.checks.sites.names:
                messages += reading.checks.sites.warnings(columns, self._ingested.start_s)
        if self._ingested.log and self._ingested.navigated:
            messages = messages + self._ingested.platform_warnings + self._ingested.navigated.misses(status)
        if len(status) and status[0] == _UNKNOWN and (status == _UNKNOWN).all():
            ids = listed(sorted(count_ids(self._ingested.ids)), "and")
            messages = [*messages, f"no plot is of one of the sensors, so none can be paired. They are of {ids}."]
        for message in messages:
            warn(message)

    def innovations(self, pairs: np.ndarray, count: int, limits: np.ndarray) -> Innovations:
        """Of the first `count` pairs: those within the `limits` for their dimensions, if there are any limits.

        `pairs` has a row of tracks, one of plots, and one to spare.
        """
        plan, size = self.plan, self.tracks.state.shape[1]
        # The system clears large arrays anew for each call, unless they are one.
        room, start, outputs = np.empty(count * (sum(plan.pairs.widths) + 2)), 0, []
        for width in plan.pairs.widths:
            outputs.append(room[start : (start := start + count * width)])
        scores, status = room[start:].reshape(2, count), np.empty(count, np.uint16)
        columns, rows = [*self.plots, self.times, *self.tracks.columns()], pairs.view(float)
        columns = [rows[0, :count], rows[1, :count], *[columns[place] for place in plan.pair_places]]
        plan.pairs.run(columns, outputs, status, self._ingested.threads)
        kept = keep(limits, pairs, *outputs, status, scores)
        track, plot, dimension = pairs[0, :kept], pairs[1, :kept], pairs[2, :kept]
        distance, log_likelihood = scores[0, :kept], scores[1, :kept]
        innovation = outputs[0][: kept * ROWS].reshape(kept, ROWS)
        jacobian = outputs[1][: kept * ROWS * size].reshape(kept, ROWS, size)
        noise = outputs[2][: kept * ROWS * ROWS].reshape(kept, ROWS, ROWS)
        found = Innovations(
            track, plot, innovation, jacobian, noise, dimension, distance, log_likelihood, status[:kept], self._geodetic
        )
        if self._out_of_sequence:
            discount(found, self.tracks, self.times)
        if self._by_state is not None:
            found.jacobian = jacobian @ np.nan_to_num(self._by_state[track])
        return found
