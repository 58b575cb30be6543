"""Plots of range, azimuth, and elevation or height. Their moments are exact."""

import math
from collections.abc import Callable

from ..engine.calculus import jacobian_of, variable
from ..engine.expression import Condition, Real, at_least, not_, sqrt, where
from ..model.status import Status
from . import altitude, moments, spherical
from .elementary import Angle, atan2
from .estimate import Estimate, Pose, Recipe, Shared
from .heights import Height, height_of, height_sigma
from .inputs import Inputs
from .matrix import (
    ZERO,
    Matrix,
    Vector,
    add,
    chosen,
    combine,
    diagonal,
    dot,
    extended,
    plus_outer,
    product,
    sandwich,
    scaled,
    times,
    transpose,
)
from .methods import METHODS, Problem
from .moments import COMPONENTS, Noise, Target
from .mount import Mount
from .plot import Plot
from .slow_errors import slow_apart
from .spherical import Sight
from .stages import sine_to_height

ASSUMED_HEIGHT_ERRORS = ("assumed_altitude", "assumed_altitude_squared")


class AnglePlot(Plot):
    """One plot as the sensor reported it: checked, corrected, and brought to one convention."""

    def __init__(self, inputs: Inputs, recipe: Recipe, mount: Mount) -> None:
        super().__init__(inputs, layout := recipe.layout, mount)
        self.recipe, self.options = recipe, recipe.options
        self.planar = layout.planar
        has_elevation = self.present("elevation") if layout.elevation and layout.heights else layout.elevation
        self.by_elevation = self.planar | has_elevation
        self.height: Height | None = None
        self.found: altitude.Solution | None = None
        # The straight distance, and its derivatives by the measured range and height.
        self.chord_by: Vector = (1.0, 0.0)
        self.height_by_chord: Real = 0.0
        # The derivatives of the azimuth without refraction, by the measured range, azimuth and height.
        self._azimuth_by: Callable[[], Vector] = lambda: (0.0, 1.0, 0.0)
        self._shortening: Real = 1.0

        self.sight = Sight(self.distance(), self.azimuth(), Angle(0.0, 1.0))
        self._measured_elevation = self.elevation_angle() if layout.elevation else 0.0
        self.table_axes |= {"range": self.sight.range, "elevation": self._measured_elevation}
        if layout.elevation:
            self._set_elevation(True, self.elevation(has_elevation))
        if self.by_elevation is not True:
            self._read_height()

        range_variance, range_with_rate = self.range_noise()
        self.noise = Noise(range_variance, self.sigma("azimuth") ** 2, 0.0, range_with_rate=range_with_rate)
        if layout.elevation:
            self.noise = self.noise._replace(elevation=self.sigma("elevation", has_elevation) ** 2)
        if layout.range_rate:
            self._read_rates()
        self._height_variance: Real = 0.0  # of a measured one
        if self.height and self.found:
            self._add_height_noise(self.height, self.found)

    def _set_elevation(self, condition: Condition, elevation: Angle) -> None:
        self.sight = self.sight._replace(elevation=chosen(condition, elevation, self.sight.elevation))

    def _read_rates(self) -> None:
        rate, sigma, _ = self.range_rate()
        # The Doppler product stays the measured one, which is what `doppler_model` gives.
        rate = rate * (1.0 / self._shortening if self.options.state == "doppler" else self._shortening)
        self.sight = self.sight._replace(range_rate=rate)
        self.noise = self.noise._replace(range_rate=sigma**2)
        if self.layout.cross_speed_prior:
            variance = self.sigma("cross_speed") ** 2
            self.noise = self.noise._replace(across_speed=variance, up_speed=where(self.planar, 0.0, variance))
        if self.layout.angle_rates:
            self.sight = self.sight._replace(azimuth_rate=self.number("azimuth_rate"))
            self.noise = self.noise._replace(azimuth_rate=self.sigma("azimuth_rate") ** 2)
        if self.layout.angle_rates and self.layout.elevation:
            self.sight = self.sight._replace(elevation_rate=self.number("elevation_rate") * self.elevation_sign)
            self.noise = self.noise._replace(elevation_rate=self.sigma("elevation_rate") ** 2)

    def _read_height(self) -> None:
        by_height = not_(self.by_elevation)
        self.height = height = height_of(self, by_height, self.mount.antenna.height)
        if self.inputs.uses("k_factor", "surface_refractivity"):
            self._straighten(by_height, height)
        self.found = found = self._solve(self.sight)
        self.flag(Status.UNREACHABLE_ALTITUDE, by_height & found.unreachable)
        self.flag(Status.POOR_GEOMETRY, by_height & found.ambiguous & not_(found.unreachable))
        self._set_elevation(by_height, found.elevation)
        self.table_axes["elevation"] = where(by_height, atan2(*found.elevation), self._measured_elevation)

    def _add_height_noise(self, height: Height, found: altitude.Solution) -> None:
        by_height, variance = not_(self.by_elevation), height_sigma(self, height) ** 2
        self._height_variance = where(height.is_measured, variance, 0.0)
        apart = height.is_assumed & (self.recipe.common is not None)
        fresh, shared = where(apart, 0.0, variance), where(apart, variance, 0.0)
        self.noise = self.noise._replace(
            range=self.noise.range + self.height_by_chord**2 * fresh,
            height=where(by_height, fresh + found.shortfall**2, 0.0),
            shared_height=shared,
        )

    def _straighten(self, by_height: Condition, height: Height) -> None:
        """The height holds as it is. The air has made the range too long, and turned a tilted sensor's azimuth."""
        antenna = self.mount.antenna
        path, rise = variable(self.sight.range), variable(height.metres - antenna.height)
        sin_az, cos_az = map(variable, self.sight.azimuth)
        chord: Real = path
        apparent = true = sine_to_height(path, rise, antenna.radius + antenna.height)
        if self.inputs.uses("k_factor"):
            apparent = sine_to_height(path, rise, self.mount.effective_earth(by_height).effective_radius)
        if self.inputs.uses("surface_refractivity"):
            air = self.mount.air(by_height)
            ray = air.to_height(path, rise)
            chord, self.height_by_chord = ray.chord, ray.by_rise
            self.chord_by, self._shortening = jacobian_of([chord], [path, rise])[0], chord / at_least(path, 1e-9)
            apparent = where(air.refractivity > 0.0, ray.sin, apparent)
            true = sine_to_height(chord, rise, antenna.radius + antenna.height)
        turn = altitude.unrefracted_azimuth(
            Sight(path, Angle(sin_az, cos_az), Angle(0.0, 1.0)), self.mount.own_up, apparent, true
        )
        azimuth = Angle(sin_az * turn.cos + cos_az * turn.sin, cos_az * turn.cos - sin_az * turn.sin)
        self.sight = self.sight._replace(range=chord, azimuth=azimuth)

        def azimuth_by() -> Vector:
            by_path, by_sin, by_cos, by_rise = scaled(
                1.0 / turn.cos, jacobian_of([turn.sin], [path, sin_az, cos_az, rise])[0]
            )
            return by_path, 1.0 + by_sin * cos_az - by_cos * sin_az, by_rise

        self._azimuth_by = azimuth_by

    def _solve(self, sight: Sight) -> altitude.Solution:
        assert self.height
        return altitude.solve(self.inputs.earth, self.mount.antenna, sight.range, sight.azimuth, self.height.metres)

    def _slope(self, sight: Sight, vertical: Vector) -> altitude.Slope:
        if not vertical:
            return altitude.Slope()
        slope = altitude.slope(sight, vertical, sqrt(self.noise.range + self.noise.height + self.noise.shared_height))
        return altitude.Slope(*(where(self.by_elevation, 0.0, x) for x in slope))

    def _target(self, sight: Sight, vertical: Vector) -> Target:
        """What the moments need to know of this plot's geometry, were it seen along `sight`."""
        target = Target(sight, self._slope(sight, vertical))
        if self.layout.cross_speed_prior:
            # The prior is centred on rest over the ground, not on moving with the platform.
            across, upwards = (-dot(axis, self.mount.own_velocity) for axis in sight.axes[1:])
            target = target._replace(cross_velocity=[across, where(self.planar, 0.0, upwards)])
        return target

    def _predicted(self) -> tuple[Target, Noise]:
        """The predicted target, and the prediction's variances in the sensor's own coordinates."""
        size = 3 if self.options.state == "position" else 6
        (right, forward, up, *rest), own = self.prediction(self.mount.chain(self.by_elevation), size)
        rest[2:] = [where(self.planar, 0.0, x) for x in rest[2:]]
        sight = spherical.sight_towards([right, forward, where(self.planar, 0.0, up), *rest])
        spread = sandwich(spherical.inverse_jacobian(sight, size), own)
        variances = [row[i] for i, row in enumerate(spread)]
        self.check_variances(variances)
        variances[2::3] = [where(self.planar, 0.0, variance) for variance in variances[2::3]]
        if not self.height:
            return self._target(sight, ()), Noise(*[*variances[:3], 0.0, *variances[3:]])
        vertical = altitude.vertical_at(self.inputs.earth, self.mount.antenna, scaled(sight.range, sight.axes[0]))
        # A plot with an assumed altitude lies at that altitude, wherever the track may be.
        assumed, found = self.height.is_assumed, self._solve(sight)
        sight = sight._replace(elevation=chosen(assumed, found.elevation, sight.elevation))
        vertical = [where(assumed, a, b) for a, b in zip(found.vertical, vertical, strict=True)]
        height = where(self.by_elevation | assumed, 0.0, dot(vertical, times([row[:3] for row in own[:3]], vertical)))
        noise = Noise(variances[0], variances[1], where(self.by_elevation, variances[2], 0.0), height, *variances[3:])
        return self._target(sight, vertical), noise

    def estimate(self) -> Estimate:
        options, measured = self.options, self._target(self.sight, self.found.vertical if self.found else ())
        plain = moments.plain(measured, options.state)
        target, prediction_noise = self._predicted() if options.method == "decorrelated" else (measured, self.noise)
        problem = Problem(options.state, plain, target, self.noise, prediction_noise)
        factors, covariance = METHODS[options.method](problem)
        shared = self._assumed_height_errors(target) if self.recipe.common else {}
        if self.layout.slow:
            own = (self.sigma("range") * self.per_gain) ** 2 if self.layout.is_coupled else self.noise.range
            variances = {"range": own, "azimuth": self.noise.azimuth, "elevation": self.noise.elevation}
            covariance, slow = slow_apart(
                self, problem, options.method, variances | {"altitude": self._height_variance}
            )
            shared |= slow
        state = [factor * x for factor, x in zip(factors, plain, strict=True)]
        if options.state == "doppler" and options.method != "linear":
            state[3] = state[3] - self.noise.range_with_rate
        if options.method == "linear" and self.found:
            # Straight above or below, the azimuth moves nothing to first order, and the target may lie to any side.
            aside = where(
                self.faults[Status.UNREACHABLE_ALTITUDE], sqrt(self.found.shortfall**2 + self.noise.range), 0.0
            )
            for axis in range(3):
                covariance = plus_outer(covariance, [aside if i == axis else 0.0 for i in range(len(state))])

        # The crosswise axis is tilted, so that an error along it keeps a measured height.
        outwards, across, up = axes = target.sight.level_axes
        tilted = add(across, scaled(target.slope.by_cross_range, target.sight.axes[2]))
        error_axes = extended(transpose([outwards, tilted, up]), transpose(axes), len(state))
        own_axes, pose = measured.sight.level_axes, self._pose(target)
        return Estimate(
            axes=own_axes,
            state=state,
            plain=plain,
            covariance=covariance,
            error_axes=error_axes,
            pose=pose,
            jacobian=self._jacobian,
            shared=shared,
            direction=self.sight.axes[0],
            refracted=self.by_elevation,
        )

    def _pose(self, target: Target) -> Pose:
        sin, cos = target.sight.elevation
        radial, upwards = [cos, 0.0, sin], [-sin, 0.0, cos]

        def slid(shift: Vector, is_up: bool = False) -> Vector:
            # A measured height does not move with the site: the target slides along its elevation axis.
            slide = target.slope.by_range * dot(shift, radial) - dot(shift, upwards)
            moves_along = self.by_elevation | (is_up and self.height is not None and self.height.from_antenna)
            return combine([1.0, where(moves_along, 0.0, slide)], [shift, upwards])

        motion, mean = moments.plain(target, "velocity"), moments.plain(target, self.options.state)
        return Pose(target.sight.level_axes, -1.0, motion, mean, slid, slid)

    def _assumed_height_errors(self, target: Target) -> dict[str, Shared]:
        """A wrong height moves the plot along an arc: by its error along the tangent, and by its square outwards."""
        if not self.height:
            return {}
        sight, slope, (_, up_speed) = target
        sin, cos = sight.elevation
        radial, upwards = [cos, 0.0, sin], [-sin, 0.0, cos]
        outwards, by_height = combine([1.0, slope.by_range], [radial, upwards]), slope.by_height
        turning = scaled(
            by_height / at_least(sight.range, 1e-30), combine([sight.range_rate, -up_speed], [upwards, radial])
        )
        variance = self.noise.shared_height
        sag = sqrt(moments.sag(by_height**2 * variance, sight.range) / at_least(3.0 * variance**2, 1e-60))
        tangent = [*combine([by_height, self.height_by_chord], [upwards, outwards]), *turning, 0.0]
        effects = tangent, [*scaled(sag, outwards), *ZERO, 0.0]
        return {
            name: Shared(sigma, [where(self.height.is_assumed, effect[i], 0.0) for i in COMPONENTS[self.options.state]])
            for name, sigma, effect in zip(
                ASSUMED_HEIGHT_ERRORS, (sqrt(variance), math.sqrt(3) * variance), effects, strict=True
            )
        }

    def _jacobian(self) -> Matrix:
        size = len(COMPONENTS[self.options.state])
        sight, slope = self.sight, self._slope(self.sight, self.found.exact_vertical if self.found else ())
        matrix = spherical.jacobian(sight, 6 if size == 6 else 3)
        turn_by_range, turn_by_azimuth, turn_by_height = self._azimuth_by()
        for row, upwards in zip(matrix[:3], sight.axes[2], strict=True):
            by_chord = row[0] + slope.by_range * upwards
            by_azimuth = row[1] + slope.by_cross_range * sight.ground_range * upwards
            by_height = slope.by_height * upwards + by_chord * self.chord_by[1] + by_azimuth * turn_by_height
            row[0], row[1] = by_chord * self.chord_by[0] + by_azimuth * turn_by_range, by_azimuth * turn_by_azimuth
            row[2] = where(self.by_elevation, row[2], by_height)
        if size == 4:
            matrix = [*([*row, 0.0] for row in matrix), [self.range_rate()[0], 0.0, 0.0, self.distance()]]
        third = where(self.by_elevation, self.elevation_sign, self.height.by_measured if self.height else 1.0)
        scales = [self.per_gain, 1.0, where(self.planar, 0.0, third)] * 2
        scales[3] = scales[3] * self.rate_sign
        return product(matrix, diagonal(scales[:size]))
