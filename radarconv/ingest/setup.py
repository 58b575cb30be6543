"""All that the ingest decides from a table's headers alone. It is kept, and serves every table with those headers."""

import functools
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

from ..model.errors import RadarconvError, listed
from ..model.sensor import Sensor, SensorId, Sensors, by_id, log_rules_of
from ..model.units import MOTION_SIGMAS
from ..navigation.platform import NavigationColumns
from ..tables.binding import Binding, bind, is_converted
from ..tables.headers import Headers, quantity_of
from ..tables.mapping import Mapped, mapping_of
from .cartesian import with_polar_columns
from .lookup import SensorLookup

POSITION = ("site_lat", "site_lon", "site_height")


@dataclass(frozen=True, eq=False)
class Setup:
    binding: Binding  # with the navigation's and the `polar` columns among its sources
    given: Sensors | None
    is_delivered: bool  # whether the table has come through a `Recording`
    navigated: tuple[str, ...]  # the columns that come from the navigation
    derived: frozenset[str]  # those of them that are rates of its other columns
    lacking: frozenset[tuple[str | None, str]]  # as in `NavigationColumns`
    untold: frozenset[tuple[str | None, str]]  # likewise
    unnavigated: Binding  # with the table's own site columns, which serve the sensors whose logs lack them
    # The columns that are worked out from Cartesian detections, each with whether the table has it too.
    polar: Mapping[str, bool]
    _lookup: SensorLookup | None

    @functools.cached_property
    def reads_times(self) -> bool:
        """Whether a conversion needs the plots' times."""
        lookup = self.lookup
        return bool(self.binding.times) and (lookup.corrects_times or lookup.has_periods or bool(self.navigated))

    @property
    def lookup(self) -> SensorLookup:
        if self._lookup is None:
            raise RadarconvError("sensors must be a Sensor, or a mapping from ids to Sensors as load_sensors gives.")
        return self._lookup


def setup_for(
    table: tuple[Hashable, ...] | Binding,
    sensors: Sensors | None,
    columns: Mapped | None = (),
    logged: NavigationColumns | None = None,
) -> Setup:
    """Of a table's headers, or of the binding that its reader has made.

    With `columns=None` the headers are our own names, and a sensors file's [columns] do not apply.
    """
    try:
        if sensors is None or isinstance(sensors, Sensor):
            return _kept(table, sensors, columns, logged, sensors and sensors.usage.columns)
        return _kept(table, tuple(sensors.items()), columns, logged, tuple([s.usage for s in sensors.values()]))
    except (TypeError, AttributeError):  # an argument of the wrong type: let the checks name it
        return _decided(table, sensors, columns, logged)


@functools.lru_cache(maxsize=64)
def _kept(
    table: tuple[Hashable, ...] | Binding,
    sensors: Sensor | tuple[tuple[SensorId, Sensor], ...] | None,
    columns: Mapped | None,
    logged: NavigationColumns | None,
    usages: Hashable,  # equal sensors may differ in these
) -> Setup:
    return _decided(table, dict(sensors) if isinstance(sensors, tuple) else sensors, columns, logged)


def _decided(
    table: tuple[Hashable, ...] | Binding,
    sensors: Sensors | None,
    columns: Mapped | None,
    logged: NavigationColumns | None,
) -> Setup:
    binding = table if isinstance(table, Binding) else binding_for(table, sensors, columns)
    binding, polar = with_polar_columns(binding)
    unnavigated, navigated = binding, tuple[str, ...]()
    if logged:
        binding, navigated = _with_navigation(binding, logged)
    elif (
        sensors is not None and log_rules_of(sensors) and not any(name.startswith("site_") for name in binding.sources)
    ):
        unused = "the sensors' [[navigation]] tables are not used, as no log is given. Name the logs with --navigation."
        binding = replace(binding, notes=(*binding.notes, unused))
    lookup = None if sensors is None else SensorLookup(by_id(sensors), binding)
    derived = frozenset(navigated) & frozenset(logged.derived if logged else ())
    lacking, untold = (logged.lacking, logged.untold) if logged else (frozenset(), frozenset())
    is_delivered = isinstance(table, Binding)
    return Setup(binding, sensors, is_delivered, navigated, derived, lacking, untold, unnavigated, polar, lookup)


def binding_for(names: tuple[Hashable, ...], sensors: Sensors | None, columns: Mapped | None) -> Binding:
    mapping = mapping_of(columns or (), sensors)
    return bind(Headers.of(names), mapping._replace(usual=()) if columns is None else mapping)


def _with_navigation(binding: Binding, logged: NavigationColumns) -> tuple[Binding, tuple[str, ...]]:
    """The navigation's columns replace the table's own. A rate that it only derives gives way to a measured one."""
    if not binding.times:
        raise RadarconvError("a navigation log needs the plots' times. Give them a time_s or time column.")
    own = {_kind_of(name) for name in binding.sources}
    replaced = [name for name in binding.sources if _kind_of(name) in map(_kind_of, logged.given)]
    derived = (name for name in logged.derived if replaced or _kind_of(name.removeprefix("sigma_")) not in own)
    names = [*logged.given, *derived]
    if logged.lacks_height and "site_height" not in own:
        names.append("site_height_m")
    kinds = set(map(_kind_of, names))
    sources = {name: header for name, header in binding.sources.items() if _kind_of(name) not in kinds}
    lacked = {_kind_of(name) for _, name in logged.lacking}
    for name in replaced:
        if _kind_of(name) in lacked and quantity_of(name) not in map(quantity_of, names):
            raise RadarconvError(
                f"the plots have {name}, and some sensors' logs give that velocity in other axes. Convert the "
                "sensors with such logs apart from the others."
            )
    notes, whose = binding.notes, ", for the sensors whose logs give them" * bool(logged.lacking)
    if replaced and not is_converted(binding.headers.names):
        notes += (f"the navigation log replaces the plots' own {listed(replaced, 'and')}{whose}.",)
    rates = {f"sigma_{quantity_of(name)}" for name in names}
    if stale := [name for name in sources if quantity_of(name) in rates & MOTION_SIGMAS.keys()]:
        notes += (
            f"the plots' own {listed(stale, 'and')} stay in force, though the navigation log now gives those rates. "
            f"If they are another log's, leave them alone, as with --column {stale[0]}=",
        )
    return replace(binding, sources=sources | {name: name for name in names}, notes=notes), tuple(names)


def _kind_of(name: str) -> str:
    """The quantity. A level velocity is one thing, in whatever axes."""
    quantity = quantity_of(name)
    return "site_velocity" if quantity.startswith("site_velocity") and quantity != "site_velocity_up" else quantity
