# Every setting of a `Sensor` in every unit, for type checkers and editors. `make stub` derives them from
# setting_rules.py.

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Concatenate, Literal, ParamSpec

from .earth import Site
from .sensor import Sensor

_Keywords = ParamSpec("_Keywords")

class _Defaulted:
    # It may be given as None, and always reads as a number.
    def __get__(self, sensor: object, owner: object) -> float: ...
    def __set__(self, sensor: object, value: float | None) -> None: ...

@dataclass(frozen=True)
class Settings:
    site: Site | None = None
    _: KW_ONLY
    sigma_range_m: float | None = None
    sigma_range_km: float | None = None
    sigma_range_nm: float | None = None
    sigma_range_ft: float | None = None
    sigma_azimuth_deg: float | None = None
    sigma_azimuth_rad: float | None = None
    sigma_azimuth_mrad: float | None = None
    sigma_elevation_deg: float | None = None
    sigma_elevation_rad: float | None = None
    sigma_elevation_mrad: float | None = None
    sigma_altitude_m: float | None = None
    sigma_altitude_km: float | None = None
    sigma_altitude_nm: float | None = None
    sigma_altitude_ft: float | None = None
    sigma_range_rate_m_s: float | None = None
    sigma_range_rate_km_h: float | None = None
    sigma_range_rate_kt: float | None = None
    sigma_range_rate_km_s: float | None = None
    sigma_azimuth_rate_deg_s: float | None = None
    sigma_azimuth_rate_rad_s: float | None = None
    sigma_azimuth_rate_mrad_s: float | None = None
    sigma_elevation_rate_deg_s: float | None = None
    sigma_elevation_rate_rad_s: float | None = None
    sigma_elevation_rate_mrad_s: float | None = None
    sigma_direction_u: float | None = None
    sigma_direction_v: float | None = None
    sigma_bistatic_range_m: float | None = None
    sigma_bistatic_range_km: float | None = None
    sigma_bistatic_range_nm: float | None = None
    sigma_bistatic_range_ft: float | None = None
    sigma_assumed_altitude_m: _Defaulted = _Defaulted()
    sigma_assumed_altitude_km: _Defaulted = _Defaulted()
    sigma_assumed_altitude_nm: _Defaulted = _Defaulted()
    sigma_assumed_altitude_ft: _Defaulted = _Defaulted()
    sigma_site_east_m: _Defaulted = _Defaulted()
    sigma_site_east_km: _Defaulted = _Defaulted()
    sigma_site_east_nm: _Defaulted = _Defaulted()
    sigma_site_east_ft: _Defaulted = _Defaulted()
    sigma_site_north_m: _Defaulted = _Defaulted()
    sigma_site_north_km: _Defaulted = _Defaulted()
    sigma_site_north_nm: _Defaulted = _Defaulted()
    sigma_site_north_ft: _Defaulted = _Defaulted()
    sigma_site_up_m: _Defaulted = _Defaulted()
    sigma_site_up_km: _Defaulted = _Defaulted()
    sigma_site_up_nm: _Defaulted = _Defaulted()
    sigma_site_up_ft: _Defaulted = _Defaulted()
    sigma_heading_deg: _Defaulted = _Defaulted()
    sigma_heading_rad: _Defaulted = _Defaulted()
    sigma_heading_mrad: _Defaulted = _Defaulted()
    sigma_pitch_deg: _Defaulted = _Defaulted()
    sigma_pitch_rad: _Defaulted = _Defaulted()
    sigma_pitch_mrad: _Defaulted = _Defaulted()
    sigma_roll_deg: _Defaulted = _Defaulted()
    sigma_roll_rad: _Defaulted = _Defaulted()
    sigma_roll_mrad: _Defaulted = _Defaulted()
    sigma_site_velocity_m_s: float | None = None
    sigma_site_velocity_km_h: float | None = None
    sigma_site_velocity_kt: float | None = None
    sigma_site_velocity_km_s: float | None = None
    heading_deg: _Defaulted = _Defaulted()
    heading_rad: _Defaulted = _Defaulted()
    heading_mrad: _Defaulted = _Defaulted()
    pitch_deg: _Defaulted = _Defaulted()
    pitch_rad: _Defaulted = _Defaulted()
    pitch_mrad: _Defaulted = _Defaulted()
    roll_deg: _Defaulted = _Defaulted()
    roll_rad: _Defaulted = _Defaulted()
    roll_mrad: _Defaulted = _Defaulted()
    range_rate_correlation: _Defaulted = _Defaulted()
    range_rate_ambiguity_m_s: _Defaulted = _Defaulted()
    range_rate_ambiguity_km_h: _Defaulted = _Defaulted()
    range_rate_ambiguity_kt: _Defaulted = _Defaulted()
    range_rate_ambiguity_km_s: _Defaulted = _Defaulted()
    range_doppler_coupling_s: _Defaulted = _Defaulted()
    bias_range_m: _Defaulted = _Defaulted()
    bias_range_km: _Defaulted = _Defaulted()
    bias_range_nm: _Defaulted = _Defaulted()
    bias_range_ft: _Defaulted = _Defaulted()
    bias_azimuth_deg: _Defaulted = _Defaulted()
    bias_azimuth_rad: _Defaulted = _Defaulted()
    bias_azimuth_mrad: _Defaulted = _Defaulted()
    bias_elevation_deg: _Defaulted = _Defaulted()
    bias_elevation_rad: _Defaulted = _Defaulted()
    bias_elevation_mrad: _Defaulted = _Defaulted()
    bias_range_rate_m_s: _Defaulted = _Defaulted()
    bias_range_rate_km_h: _Defaulted = _Defaulted()
    bias_range_rate_kt: _Defaulted = _Defaulted()
    bias_range_rate_km_s: _Defaulted = _Defaulted()
    range_gain: _Defaulted = _Defaulted()
    k_factor: float | None = None
    geoid_height_m: _Defaulted = _Defaulted()
    geoid_height_km: _Defaulted = _Defaulted()
    geoid_height_nm: _Defaulted = _Defaulted()
    geoid_height_ft: _Defaulted = _Defaulted()
    assumed_altitude_m: float | None = None
    assumed_altitude_km: float | None = None
    assumed_altitude_nm: float | None = None
    assumed_altitude_ft: float | None = None
    bias_altitude_m: _Defaulted = _Defaulted()
    bias_altitude_km: _Defaulted = _Defaulted()
    bias_altitude_nm: _Defaulted = _Defaulted()
    bias_altitude_ft: _Defaulted = _Defaulted()
    altitude_gain: _Defaulted = _Defaulted()
    bias_direction_u: _Defaulted = _Defaulted()
    bias_direction_v: _Defaulted = _Defaulted()
    bias_time_s: _Defaulted = _Defaulted()
    bias_time_ms: _Defaulted = _Defaulted()
    surface_refractivity: float | None = None
    qnh_hpa: float | None = None
    temperature_offset_k: float | None = None
    antenna_forward_m: _Defaulted = _Defaulted()
    antenna_forward_km: _Defaulted = _Defaulted()
    antenna_forward_nm: _Defaulted = _Defaulted()
    antenna_forward_ft: _Defaulted = _Defaulted()
    antenna_right_m: _Defaulted = _Defaulted()
    antenna_right_km: _Defaulted = _Defaulted()
    antenna_right_nm: _Defaulted = _Defaulted()
    antenna_right_ft: _Defaulted = _Defaulted()
    antenna_up_m: _Defaulted = _Defaulted()
    antenna_up_km: _Defaulted = _Defaulted()
    antenna_up_nm: _Defaulted = _Defaulted()
    antenna_up_ft: _Defaulted = _Defaulted()
    transmitter_lat_deg: float | None = None
    transmitter_lat_rad: float | None = None
    transmitter_lat_mrad: float | None = None
    transmitter_lon_deg: float | None = None
    transmitter_lon_rad: float | None = None
    transmitter_lon_mrad: float | None = None
    transmitter_height_m: float | None = None
    transmitter_height_km: float | None = None
    transmitter_height_nm: float | None = None
    transmitter_height_ft: float | None = None
    mount_yaw_deg: _Defaulted = _Defaulted()
    mount_yaw_rad: _Defaulted = _Defaulted()
    mount_yaw_mrad: _Defaulted = _Defaulted()
    mount_pitch_deg: _Defaulted = _Defaulted()
    mount_pitch_rad: _Defaulted = _Defaulted()
    mount_pitch_mrad: _Defaulted = _Defaulted()
    mount_roll_deg: _Defaulted = _Defaulted()
    mount_roll_rad: _Defaulted = _Defaulted()
    mount_roll_mrad: _Defaulted = _Defaulted()
    slow_share_range: _Defaulted = _Defaulted()
    slow_share_azimuth: _Defaulted = _Defaulted()
    slow_share_elevation: _Defaulted = _Defaulted()
    slow_share_altitude: _Defaulted = _Defaulted()
    slow_time_s: float | None = None
    scan_period_s: float | None = None
    azimuth_direction: Literal["clockwise", "counterclockwise"] | None = None
    azimuth_from: Literal["platform", "north"] | None = None
    elevation_from: Literal["horizon", "zenith"] | None = None
    range_rate_direction: Literal["receding", "approaching"] | None = None
    stamped_at: Literal["plot", "scan_start", "scan_end"] | None = None
    planar: bool | None = None
    stationary: bool | None = None
    periods: Sequence[Mapping[str, object]] | None = None
    periods_span_s: Sequence[float] | None = None
    files: Sequence[str] | None = None
    ros_mount: Mapping[str, float] | None = None
    sigma_tables: Sequence[Mapping[str, Sequence[float]]] | None = None
    geoid_grid: str | os.PathLike[str] | None = None

def with_keywords_of(
    settings: Callable[_Keywords, Settings],
) -> Callable[[Callable[..., Sensor]], Callable[Concatenate[Sensor, _Keywords], Sensor]]: ...
