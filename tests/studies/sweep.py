"""Every pair of options, against a forward model: `python -m tests.studies.sweep [SEEDS]`.

Each combination is refused by name, or it closes its round trip, matches a numerical Jacobian and has an honest
covariance. NUMBA_DISABLE_JIT=1 runs the same formulas without compiling each.
"""

import collections
import itertools
import re
import sys
import warnings

import numpy as np

import radarconv as rc
from tests.support import ORIGIN, attitude, ecef, enu_axes, nees
from tests.support.platforms import Platform, along, geodetic, in_frame, rate, through_air, through_an_effective_earth

OPTIONS = {
    "kind": ["3-D", "altitude", "assumed", "planar", "r-u-v", "bistatic"],
    "frame": ["ecef", "enu", "ned", "geodetic", "stereographic", "platform"],
    "method": ["unbiased", "conditional", "areta", "additive", "linear", "decorrelated"],
    "state": ["position", "velocity", "prior", "doppler"],
    "conventions": ["usual", "reversed"],
    "biases": ["none", "some"],
    "air": ["none", "k_factor", "surface_refractivity"],
    "mount": ["none", "turned"],
    "motion": ["none", "by compass", "by heading", "from a log"],
    "site errors": ["none", "folded", "apart"],
    "sigmas": ["constant", "tables", "slow"],
}
Choice = collections.namedtuple("Choice", [name.replace(" ", "_") for name in OPTIONS])
REFUSALS = 'not supported|do not go together|frame="platform" moves with'
TRIALS = 3000
PLACE = (72.0, 9.0, 900.0)
TRANSMITTER = (72.1, 8.2, 300.0)
MOUNT, LEVER = (70.0, 6.0, -3.0), (4.0, -9.0, 3.0)
SIGMAS = {
    "range_m": 20.0,
    "bistatic_range_m": 20.0,
    "azimuth_rad": 0.003,
    "elevation_rad": 0.004,
    "altitude_m": 60.0,
    "direction_u": 0.003,
    "direction_v": 0.002,
    "range_rate_m_s": 1.0,
    "azimuth_rate_rad_s": 5e-5,
    "elevation_rate_rad_s": 5e-5,
}
BIASES = {"range_m": 70.0, "azimuth_rad": 0.01, "elevation_rad": -0.005, "altitude_m": 40.0}
GAIN, CROSS_SPEED, SIGMA_ASSUMED = 1e-3, 80.0, 150.0
SITE_SIGMAS = np.array([15.0, 25.0, 10.0]), np.array([0.2, 0.1, 0.15])


def pairwise(seed):
    """Combinations that hold every pair of values, picked greedily."""
    random = np.random.default_rng(seed)

    def pairs(choice):
        return set(itertools.combinations(enumerate(choice), 2))

    values = [[(i, value) for value in some] for i, some in enumerate(OPTIONS.values())]
    left = {pair for a, b in itertools.combinations(values, 2) for pair in itertools.product(a, b)}
    while left:
        tries = [[some[random.integers(len(some))] for some in OPTIONS.values()] for _ in range(60)]
        best = max(tries, key=lambda choice: len(pairs(choice) & left))
        if pairs(best) & left:
            left -= pairs(best)
            yield Choice(*best)


class Trial:
    """One combination's platform, sensor and targets. With `is_noisy`, all that is in doubt is drawn."""

    def __init__(self, choice, is_noisy):
        self.choice, self.rows, self.scale = choice, TRIALS if is_noisy else 1, float(is_noisy)
        self.random = np.random.default_rng(5)
        self.angles, self.speeds = np.array([40.0, 4.0, -7.0]), np.array([190.0, 150.0, 0.0])
        self.rates = np.array([1.5, -0.6, 0.9])
        if choice.motion == "none":
            self.speeds, self.rates = 0 * self.speeds, 0 * self.rates
        self.stated = self._platform(0)
        self.true = self._platform(choice.site_errors != "none")
        self.point, self.velocity = self._targets()

    def noise(self, sigmas):
        return self.scale * self.random.normal(0, sigmas, (self.rows, *np.shape(sigmas)))

    def _platform(self, doubt):
        shift, turn = (doubt * self.noise(sigmas) for sigmas in SITE_SIGMAS)
        level, angles = enu_axes(*PLACE[:2]), self.angles + turn
        is_steered = self.choice.motion == "by heading"
        speeds = attitude(*(angles * [1, 0, 0]).T) @ self.speeds if is_steered else self.speeds + 0 * angles
        turned = (MOUNT, LEVER) if self.choice.mount == "turned" else ()
        return Platform(
            ecef(*np.radians(PLACE[:2]), PLACE[2]) + shift @ level.T, speeds @ level.T, angles, self.rates, *turned
        )

    def _targets(self):
        kind, stated, true = self.choice.kind, self.stated, self.true
        bearing = np.radians(self.angles[0] + stated.mount_deg[0] + 25)
        point = stated.antenna(0) + stated.level(0) @ [4e4 * np.sin(bearing), 4e4 * np.cos(bearing), 2800]
        self.assumed_m = geodetic(point)[2][0]
        if kind == "assumed":
            point = point + self.noise(SIGMA_ASSUMED)[:, None] * enu_axes(*geodetic(point)[:2])[..., 2]
        up = true.face(0)[..., 2]
        if kind == "planar":
            point = point - up * np.sum(up * (point - true.antenna(0)), axis=1, keepdims=True)
        velocity = stated.level(0) @ [-120.0, 90.0, 6.0]
        if self.choice.state == "prior":  # at rest, but for a known speed along the sight and an unknown one across
            sight = (point - true.antenna(0)) / np.linalg.norm(point - true.antenna(0), axis=1, keepdims=True)
            across = self.noise(np.full(3, CROSS_SPEED))
            velocity = across + sight * (110 - np.sum(across * sight, axis=1, keepdims=True))
        if kind == "planar" and self.choice.state == "prior":
            velocity = velocity - up * np.sum(up * (velocity - rate(true.antenna)), axis=1, keepdims=True)
        elif kind == "planar":
            velocity = (
                velocity - up * rate(lambda t: along(true.face(t), point + t * velocity - true.antenna(t)))[:, 2:]
            )
        return point, velocity

    def seen(self, t, platform):
        """Without noise, but with the sensor's conventions and biases."""
        choice, point = self.choice, self.point + t * self.velocity
        local, site_m = along(platform.level(t), point - platform.antenna(t)), geodetic(self.stated.antenna(0))[2][0]
        if choice.air != "none":
            bend = through_an_effective_earth if choice.air == "k_factor" else through_air
            local = bend(local, PLACE[0], site_m, 4 / 3 if choice.air == "k_factor" else 313)
        right, forward, up = along(platform.face(t), np.einsum("nij,nj->ni", platform.level(t), local)).T
        distance, sign = np.linalg.norm(local, axis=1), -1 if choice.conventions == "reversed" else 1
        bias = {name: value * (choice.biases == "some") for name, value in BIASES.items()}
        gain = 1 + GAIN * (choice.biases == "some")
        azimuth = sign * np.arctan2(right, forward) + bias["azimuth_rad"]
        rise = np.arcsin(up / distance) + sign * bias["elevation_rad"]
        onwards = np.linalg.norm(point - ecef(*np.radians(TRANSMITTER[:2]), TRANSMITTER[2]), axis=1)
        return {
            "range_m": gain * distance + bias["range_m"],
            "bistatic_range_m": gain * (distance + onwards) + bias["range_m"],
            "azimuth_rad": azimuth,
            "elevation_rad": rise if sign > 0 else np.pi / 2 - rise,
            "altitude_m": geodetic(point)[2] + bias["altitude_m"],
            "direction_u": sign * np.sin(azimuth) * np.cos(rise),
            "direction_v": np.sin(rise),
            "true_range": distance,
        }

    def plots(self):
        choice, seen = self.choice, self.seen(0, self.true)
        names = {
            "3-D": ["range_m", "azimuth_rad", "elevation_rad"],
            "altitude": ["range_m", "azimuth_rad", "altitude_m"],
            "r-u-v": ["range_m", "direction_u", "direction_v"],
            "bistatic": ["bistatic_range_m", "azimuth_rad", "elevation_rad"],
        }.get(choice.kind, ["range_m", "azimuth_rad"])
        plots = {name: seen[name] for name in names}
        rated = {"position": [], "velocity": ["range_m", "azimuth_rad", "elevation_rad"]}.get(choice.state, ["range_m"])
        for name in rated[: 2 if choice.kind == "planar" else 3]:
            sign = -1 if name == "range_m" and choice.conventions == "reversed" else 1
            plots[name.replace("_", "_rate_") + "_s"] = sign * rate(lambda t, name=name: self.seen(t, self.true)[name])
        return {name: values + self.noise(SIGMAS[name]) for name, values in plots.items()}

    def navigation(self):
        """The place and the attitude alone, at 31 Hz. No sample falls on the plots' time, which is 0."""
        times = (np.arange(-20, 20) + 0.3) / 31
        place = np.array([[values[0] for values in self.stated.place(t)] for t in times]).T
        names = ("lat_deg", "lon_deg", "height_m", "heading_deg", "pitch_deg", "roll_deg")
        return rc.Navigation(
            dict(zip(names, [*place, *(self.angles + times[:, None] * self.rates).T], strict=True), time_s=times)
        )

    def pose(self):
        """The platform's columns."""
        if self.choice.motion == "none":
            return {}
        if self.choice.motion == "from a log":
            return {name: values[0] for name, values in self.navigation().at([0.0]).items()}
        axes = ("right", "forward") if self.choice.motion == "by heading" else ("east", "north")
        names = ["lat_deg", "lon_deg", "height_m", *(f"velocity_{axis}_m_s" for axis in (*axes, "up"))]
        names += [f"{angle}_{unit}" for unit in ("deg", "rate_deg_s") for angle in ("heading", "pitch", "roll")]
        return {f"site_{n}": v for n, v in zip(names, [*PLACE, *self.speeds, *self.angles, *self.rates], strict=True)}

    def sensor(self, plots):
        choice, settings = self.choice, {f"sigma_{name}": SIGMAS[name] for name in plots}
        if choice.sigmas == "tables":  # the second coordinate's sigma lies midway between these
            name = f"sigma_{list(plots)[1]}"
            sigma, middle = settings.pop(name), float(np.mean(next(iter(plots.values()))))
            settings["sigma_tables"] = [{"range_m": [middle - 3e4, middle + 3e4], name: [0.5 * sigma, 1.5 * sigma]}]
        groups = {
            ("sigmas", "slow"): {
                "slow_share_range": 0.7,
                "slow_share_azimuth": 0.5,
                "slow_share_elevation": 0.4,
                "slow_share_altitude": 0.9,
            },
            ("kind", "assumed"): {"assumed_altitude_m": self.assumed_m, "sigma_assumed_altitude_m": SIGMA_ASSUMED},
            ("kind", "planar"): {"planar": True},
            ("kind", "bistatic"): dict(
                zip(("transmitter_lat_deg", "transmitter_lon_deg", "transmitter_height_m"), TRANSMITTER, strict=True)
            ),
            ("conventions", "reversed"): {
                "azimuth_direction": "counterclockwise",
                "elevation_from": "zenith",
                "range_rate_direction": "approaching",
            },
            ("biases", "some"): {f"bias_{name}": value for name, value in BIASES.items()} | {"range_gain": GAIN},
            ("air", "k_factor"): {"k_factor": 4 / 3},
            ("air", "surface_refractivity"): {"surface_refractivity": 313},
            ("mount", "turned"): named("mount_{}_deg", "yaw pitch roll", MOUNT)
            | named("antenna_{}_m", "right forward up", LEVER),
            ("motion", "none"): named("{}_deg", "heading pitch roll", self.angles),
        }
        for (option, value), more in groups.items():
            settings |= more if getattr(choice, option) == value else {}
        if choice.site_errors != "none":
            settings |= named("sigma_site_{}_m", "east north up", SITE_SIGMAS[0])
            settings |= named("sigma_{}_deg", "heading pitch roll", SITE_SIGMAS[1])
        return rc.Sensor(rc.Site(*PLACE) if choice.motion == "none" else None, **settings)

    def truth(self):
        """All six numbers in the frame; and the state that is asked for."""
        whole = in_frame(self.choice.frame, self.point, self.velocity, self.stated)
        if self.choice.state != "doppler":
            return whole, whole[:, : 3 if self.choice.state == "position" else 6]
        product = rate(lambda t: self.seen(t, self.stated)["true_range"] ** 2 / 2)
        return whole, np.column_stack([whole[:, :3], product])

    def options(self):
        choice = self.choice
        return {
            "frame": choice.frame,
            "origin": ORIGIN if choice.frame in ("enu", "ned", "stereographic") else None,
            "state": "velocity" if choice.state == "prior" else choice.state,
            "sigma_cross_speed_m_s": CROSS_SPEED if choice.state == "prior" else None,
        }


def named(pattern, words, values):
    return {pattern.format(word): float(value) for word, value in zip(words.split(), values, strict=True)}


def difference(frame, state, other):
    """In metres. Geodetic states differ along east, north and up at the first."""
    gap = state - other
    if frame == "geodetic":
        axes = [enu_axes(one[:, 0], one[:, 1]) for one in (state, other)]
        points = [ecef(*np.radians(one[:, :2].T), one[:, 2]) for one in (state, other)]
        gap[:, :3] = along(axes[0], points[0] - points[1])
        if state.shape[1] == 6:
            gap[:, 3:] = state[:, 3:] - along(axes[0], np.einsum("nij,nj->ni", axes[1], other[:, 3:]))
    return gap


def check_geometry(choice):
    trial = Trial(choice, is_noisy=False)
    plots, pose, (whole, truth), options = trial.plots(), trial.pose(), trial.truth(), trial.options()
    sensor, has_jacobian = trial.sensor(plots), choice.state != "prior"
    m = rc.convert(plots | pose, sensor, method="linear", jacobian=has_jacobian, **options)
    # The air's formula is an approximation. So is a prior's line of sight, which ignores the air's bending.
    metres, speed = (0.5, 0.02) if choice.air == "surface_refractivity" else (2e-3, 2e-4)
    speed = 0.6 if choice.state == "prior" and choice.air != "none" else speed
    errors = np.abs(difference(choice.frame, m.state, truth)[0])
    limits = [metres] * 3 + ([4e4 * speed] if choice.state == "doppler" else [speed] * 3)
    assert m.status[0] in (0, rc.Status.ASSUMED_ALTITUDE, rc.Status.ASSUMED_CROSS_SPEED, 1024 + 32768), m.status
    assert np.all(errors <= limits[: len(errors)]), ("convert", errors)

    size = 3 if choice.state == "position" else 6
    back = rc.to_spherical(whole[:, :size], None, sensor, choice.frame, origin=options["origin"], platform=pose or None)
    columns = [
        "range_m",
        "azimuth_rad",
        "elevation_rad",
        "range_rate_m_s",
        "azimuth_rate_rad_s",
        "elevation_rate_rad_s",
    ]
    columns[:3] = list(plots)[:3] if choice.kind in ("r-u-v", "bistatic") else columns[:3]
    for name, found, limit in zip(
        columns, back.state[0], np.outer([metres, speed], [1, 2.5e-5, 2.5e-5]).flat, strict=False
    ):
        if name in plots:
            gap = (
                (found - plots[name][0] + np.pi) % (2 * np.pi) - np.pi
                if name == "azimuth_rad"
                else found - plots[name][0]
            )
            assert abs(gap) <= limit, ("to_spherical", name, gap)

    columns[2] = "altitude_m" if choice.kind == "altitude" else columns[2]
    for column, name in enumerate(columns[: m.state.shape[1]] if has_jacobian else []):
        if name in plots:
            step = 0.05 * SIGMAS[name]
            moved = [
                rc.convert(plots | pose | {name: plots[name] + s}, sensor, method="linear", jacobian=True, **options)
                for s in (step, -step)
            ]
            found = sum(
                sign * difference(choice.frame, m.state, one.state)[0] for sign, one in zip((-1, 1), moved, strict=True)
            ) / (2 * step)
            for rows in (slice(3), slice(3, None)):
                limit = 2e-4 * np.abs(found[rows]).max(initial=0) + 1e-8 / step
                assert np.all(np.abs(m.jacobian[0, rows, column] - found[rows]) <= limit), (
                    "Jacobian",
                    name,
                    m.jacobian[0, :, column],
                    found,
                )


def check_model(choice):
    """h(x) against the forward model, H against its differences, and R against the sigmas."""
    trial = Trial(choice, is_noisy=False)
    plots, options, size = trial.plots(), trial.options(), 3 if choice.state == "position" else 6
    if choice.kind == "bistatic" and size == 6:
        return
    sensor, point, velocity = trial.sensor(plots), trial.point, trial.velocity + 0 * trial.point
    state = trial.truth()[0][0, :size]
    h, jacobian, noise = rc.spherical_model(
        state, sensor, choice.frame, origin=options["origin"], platform=trial.pose() or None
    )
    sigmas, is_rough = np.array([SIGMAS[name] for name in plots]), choice.air == "surface_refractivity"

    def gaps(values, others):
        gap = np.array([values[name][0] for name in plots]) - others
        return np.where([name == "azimuth_rad" for name in plots], (gap + np.pi) % (2 * np.pi) - np.pi, gap)

    assert np.all(np.abs(gaps(plots, h)) < (0.03 if is_rough else 1e-3) * sigmas), ("h", gaps(plots, h))
    for move in np.random.default_rng(1).normal(size=(3, 6)) * [20, 20, 20, 1, 1, 1]:
        ends = []
        for side in (1, -1):
            trial.point, trial.velocity = point + side * move[:3], velocity + side * move[3:]
            ends.append((trial.plots(), trial.truth()[0]))
        step = -sum(
            side * difference(choice.frame, np.r_[state, ends[0][1][0, size:]][None], end[1])[0]
            for side, end in zip((1, -1), ends, strict=True)
        )
        found = gaps(ends[0][0], [ends[1][0][name][0] for name in plots])
        assert np.all(np.abs(jacobian @ step[:size] - found) < (0.01 if is_rough else 2e-3) * sigmas), (
            "H",
            jacobian @ step[:size],
            found,
        )
    noisy = Trial(choice, is_noisy=True)
    if choice.kind not in ("assumed", "planar") and choice.state != "prior":  # else the targets differ too
        spread = np.array([values.std() for values in noisy.plots().values()])
        assert np.allclose(np.sqrt(noise.diagonal()), spread, rtol=0.06), ("R", np.sqrt(noise.diagonal()), spread)


def anees_of(choice):
    trial = Trial(choice, is_noisy=True)
    plots, (_, truth), options = trial.plots(), trial.truth(), trial.options()
    if choice.method == "decorrelated":
        spread = np.array([40.0] * 3 + [3.0] * 3)
        predicted = in_frame(
            choice.frame, trial.point + trial.noise(spread[:3]), trial.velocity + trial.noise(spread[3:]), trial.stated
        )
        options["prediction"] = predicted, np.diag(spread**2)
    is_apart = choice.site_errors == "apart" or choice.sigmas == "slow"
    pose = trial.pose()
    if choice.motion == "from a log":
        pose, options["navigation"] = {"time_s": 0.0}, trial.navigation()
    m = rc.convert(plots | pose, trial.sensor(plots), method=choice.method, common_errors=is_apart, **options)
    covariance = m.covariance
    if is_apart:
        effects = m.common.jacobian * m.common.sigmas[..., None, :]
        covariance = covariance + effects @ effects.mT
    # A planar sensor's covariance is singular, so both sides get a little more noise.
    floor = np.array([2.0] * 3 + [0.3] * 3)[: truth.shape[1]] * (choice.kind == "planar")
    return nees(difference(choice.frame, m.state, truth) + trial.noise(floor), covariance + np.diag(floor**2))


def check(choice):
    """Gives the ANEES, or None if the combination is refused."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            check_geometry(choice)
            check_model(choice)
            anees = anees_of(choice)
    except rc.RadarconvError as error:
        assert re.search(REFUSALS, str(error)), error
        return None
    assert 0.9 < anees < 1.1, ("ANEES", anees)
    return anees


if __name__ == "__main__":
    found, failures = [], 0
    for choice in (choice for seed in range(int(sys.argv[1]) if sys.argv[1:] else 1) for choice in pairwise(seed)):
        try:
            found.append(check(choice))
        except AssertionError as error:
            failures += 1
            print(*choice, error, sep=", ")
    passed = [anees for anees in found if anees]
    print(f"{len(passed)} hold, with an ANEES of {min(passed):.2f} to {max(passed):.2f}")
    print(f"{found.count(None)} are refused, and {failures} fail")
    sys.exit(failures > 0)
