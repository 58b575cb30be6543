"""What the planner decides for one kind of plot."""

from itertools import product
from typing import NamedTuple

from ..ingest.lookup import SensorKey
from ..ingest.setup import Setup
from ..kernels.angle_plots import ASSUMED_HEIGHT_ERRORS
from ..kernels.plot import Layout
from ..model.errors import RadarconvError, listed
from ..model.options import Options
from ..model.sensor import as_given, has_setting, has_sigma, uses
from ..model.setting_rules import SETTINGS
from ..model.units import ATTITUDE, CARRIED_BY, LOCAL_PLACE, MOUNT, SITE_SIGMAS
from ..navigation.platform import sigmas_for
from ..tables.binding import Binding
from ..tables.near_misses import passed_over
from .columns import columns_for, hints_for, unread_columns
from .deployment import Deployment, SomeSensors
from .kinds import PlotKind
from .layout import alternatives_of, layout_of, quantities_of, reads_rate, sigmas_of, takes_rate


class Conversion(NamedTuple):
    sensors: SomeSensors
    kind: PlotKind
    layout: Layout
    columns: dict[str, str]  # the formula's name for each column that it reads, with the table's
    site_sigmas: list[str]
    shared_errors: set[str]
    # A sigma that only some plots need, by their sensor or their height, is missed only when they are met.
    unset_sigmas: dict[SensorKey, list[str]]
    warnings: list[str]


def conversion_of(deployment: Deployment, sensors: SomeSensors, kind: PlotKind, options: Options) -> Conversion:
    binding = deployment.binding
    deployment.check_sites(sensors)
    layout = layout_of(deployment, sensors, kind, options)
    platform = deployment.platform_quantities(needs_rates=reads_rate(layout, options) or layout.is_coupled)
    columns = deployment.platform_columns(platform)
    always, sometimes = sigmas_of(layout)
    quantities = [*quantities_of(layout, binding, options), *SITE_SIGMAS]
    quantities += [f"sigma_{quantity}" for quantity in (*always, *sometimes)]
    columns |= columns_for(binding, quantities) | {name: name for name in layout.altitudes}

    unset: dict[SensorKey, list[str]] = {}
    for quantity in (quantity for quantity in (*always, *sometimes) if f"sigma_{quantity}" not in columns):
        lacking = [key for key, sensor in sensors.items() if not has_sigma(sensor, quantity)]
        if quantity in always and len(lacking) == len(sensors):
            raise no_sigma(binding, lacking[0], quantity)
        for key in lacking:
            unset.setdefault(key, []).append(quantity)

    site_sigmas = [name for name in SITE_SIGMAS if name in columns or uses(sensors.values(), name)]
    if site_sigmas and deployment.frame.fixed_to == "platform":
        raise RadarconvError(
            f"{site_sigmas[0]} is an uncertainty of the platform's pose, which {deployment.option} moves with. "
            "Leave it out for this frame."
        )
    shared = {name.removeprefix("sigma_") for name in site_sigmas} | {f"slow_{name}" for name in layout.slow}
    if layout.heights:
        shared |= set(ASSUMED_HEIGHT_ERRORS[:1] if options.method == "linear" else ASSUMED_HEIGHT_ERRORS)
    seeks_rate = options.has_track_velocity and any(takes_rate(sensor, binding) for sensor in sensors.values())
    warnings = unread_columns(binding, {*platform, *quantities, *alternatives_of(layout), *["range_rate"] * seeks_rate})
    warnings += _without_effect(deployment, sensors, columns) + _assumed(binding, sensors, layout, columns, options)
    warnings += _rates_taken_as_exact(deployment.setup, sensors, columns) if "sigma_site_velocity" in quantities else []
    return Conversion(sensors, kind, layout, columns, site_sigmas, shared, unset, warnings)


def no_sigma(binding: Binding, key: SensorKey, quantity: str) -> RadarconvError:
    sigma = f"sigma_{quantity}"
    return RadarconvError(
        f"{key} has no {sigma}, which its plots need. Give it {SETTINGS.choices(sigma)}, or give the plots such a "
        "column." + "".join(f" {hint}" for hint in hints_for(binding, [sigma]))
    )


def _without_effect(deployment: Deployment, sensors: SomeSensors, columns: dict[str, str]) -> list[str]:
    """Warnings about a local place, and about a sensor's own angles, that the platform overrules."""
    found = []
    if deployment.moving and deployment.binding.has(*LOCAL_PLACE):
        found.append("site_east, site_north and site_up are not used, as the platform has a place on the Earth.")
    for (key, sensor), (angle, mount) in product(sensors.items(), zip(ATTITUDE, MOUNT, strict=True)):
        column = None if not as_given(sensor, angle)[0] or sensor.stationary else columns.get(f"site_{angle}")
        if (key.id, column) in deployment.setup.lacking:
            column = None  # it only repeats the sensor's own angle
        is_north_up = "azimuth_from_north" in columns or sensor.azimuth_from == "north"
        is_carried = not sensor.stationary and not columns.keys().isdisjoint(CARRIED_BY)
        if angle == "heading" and as_given(sensor, angle)[0] and is_north_up and is_carried and not column:
            found.append(
                f"the heading of {key} does not turn azimuths that count from north. If it is a fixed radar that "
                "needs that correction, give it stationary = true; on a platform, give mount_yaw_deg."
            )
        if column or (as_given(sensor, angle)[0] and deployment.frame.fixed_to == "platform"):
            why = f"{column} replaces the" if column else f"{deployment.option} turns with the"
            fixed = "If it is a fixed radar, give it stationary = true. " * bool(column and sensor.site)
            found.append(f"{why} {angle} of {key}. {fixed}If the antenna is turned on its platform, give {mount}_deg.")
    return found


def _rates_taken_as_exact(setup: Setup, sensors: SomeSensors, columns: dict[str, str]) -> list[str]:
    """Warnings about derived rates whose sigmas neither a short log can show, nor anything states."""
    found, read = [], set(columns.values()) & set(setup.navigated)
    for key, sensor in sensors.items():
        rates = sorted(name for whose, name in setup.untold if whose in (None, key.id) and name in read)
        unstated = [
            f"sigma_{name}"
            for name in rates
            if not (has_setting(sensor, *sigmas_for(name)) or setup.unnavigated.has(*sigmas_for(name)))
        ]
        if unstated:
            found.append(
                f"the navigation of {key} has too few rows to tell its noise from its motion, so the rates that "
                "are derived from it are taken as exact. Give a longer log, or give the log "
                f"{listed(unstated, 'and')}; as 0 if it is exact."
            )
    return found


def _assumed(
    binding: Binding, sensors: SomeSensors, layout: Layout, columns: dict[str, str], options: Options
) -> list[str]:
    """Warnings about a height, or a platform at rest, that nothing has stated."""
    found = []
    is_guessing = not all(has_setting(sensor, "assumed_altitude") for sensor in sensors.values())
    if layout.may_lack_height and not layout.altitudes and is_guessing:
        found += passed_over(binding, "height")
    if layout.planar and binding.has("plot_up", "plot_down"):
        found.append(
            "a planar sensor keeps each detection's whole range, and takes no height from plot_up or plot_down."
        )
    is_at_rest = not any(name.startswith("site_velocity") for name in columns)
    is_placed = "site_lat" in columns or "site_east" in columns
    is_unplaced = not all(sensor.site for sensor in sensors.values())
    is_over_ground = "ground_range_rate" in options.outputs
    if is_at_rest and ((is_over_ground and is_unplaced) or (layout.optional_rate and is_placed)):
        who = "ground_range_rate takes" if is_over_ground else "the range rates' innovations take"
        found.append(
            f"{who} the platform to be at rest, as nothing gives its velocity. If it moves, pass "
            "--navigation, or give the plots site_velocity_forward_m_s."
        )
    return found
