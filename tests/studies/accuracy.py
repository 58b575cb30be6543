"""Prints the table of errors in docs/mathematics.md. It needs a long double wider than float64, as on x86."""

import numpy as np
import pyproj

import radarconv as rc
from tests.kernels import test_altitude as altitude
from tests.kernels.test_methods import REFERENCE
from tests.kernels.test_transforms import METHODS, round_trip_errors, sample
from tests.support import ORIGIN, SITE, columns, complex_step, ecef, enu, radar, targets, whitened_error

POINTS = targets(20_000)
WIDE = POINTS.astype(np.longdouble)


def worst(actual, expected):
    return np.linalg.norm(np.asarray(actual - expected, float), axis=-1).max()


def relative(actual, expected):
    """Against the largest entry of each column's three rows. The velocity by azimuth is held against the speed.

    That block is the level velocity, turned. In a steep climb it is a small difference of large terms.
    """
    blocks = expected.reshape(-1, 2, 3, 6)
    scale = np.maximum(np.abs(blocks).max(axis=2, keepdims=True), 1e-300)
    scale[:, 1, 0, 1] = np.linalg.norm(enu(WIDE)[:, 3:], axis=1)
    return (np.abs(actual.reshape(blocks.shape) - blocks) / scale).max()


def wide_ecef(local):
    lat, lon = np.radians(np.array([SITE.lat_deg, SITE.lon_deg], np.longdouble))
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.array([-np.sin(lon), np.cos(lon), 0])
    return ecef(lat, lon, SITE.height_m) + local @ np.array([east, np.cross(up, east), up])


def errors():
    state_errors, covariance_errors = [], []
    for case in REFERENCE:
        sensor, plots = radar(None, case["sigma"]), columns(case["measurement"])
        m = rc.convert(plots, sensor, frame="enu", method=case["method"], state="velocity")
        state_errors.append(worst(m.position, case["state"][:3]))
        if (case["case"], case["method"]) != ("zenith", "linear"):
            covariance_errors.append(whitened_error(m.covariance[0], np.array(case["covariance"])))
    yield "convert, position (m)", max(state_errors)
    yield "convert, 6×6 covariance (whitened)", max(covariance_errors)
    for reach_deg, top_m in ((4, 2e4), (15, 1e5)):
        truth = altitude.places(20_000, reach_deg, top_m).astype(np.longdouble)
        m = rc.convert(altitude.plots_of(altitude.seen(truth)), altitude.RADAR, method="linear")
        yield f"convert from altitude, ±{reach_deg}°, up to {top_m:g} m (m)", worst(m.position, ecef(*truth.T))
    lat, lon, _ = rc.convert(columns(POINTS), radar(), frame="geodetic").position.T
    plane = pyproj.Proj(proj="stere", lat_0=ORIGIN.lat_deg, lon_0=ORIGIN.lon_deg, ellps="WGS84")(lon, lat)
    ours = rc.convert(columns(POINTS), radar(), frame="stereographic", origin=ORIGIN).position[:, :2]
    yield "stereographic (m)", worst(ours, np.transpose(plane))

    local = enu(WIDE).astype(float)
    yield "spherical_to_enu (m)", worst(rc.spherical_to_enu(POINTS)[:, :3], enu(WIDE)[:, :3])
    yield "enu_to_spherical (m)", worst(enu(rc.enu_to_spherical(local[:, :3]).astype(np.longdouble)), local[:, :3])
    forward = complex_step(enu, WIDE)
    yield "spherical_to_enu_jacobian (relative)", relative(rc.spherical_to_enu_jacobian(POINTS), forward)
    yield "enu_to_spherical_jacobian (from I)", np.abs(forward @ rc.enu_to_spherical_jacobian(local) - np.eye(6)).max()
    far = wide_ecef(local[:, :3])
    there, back = worst(rc.enu_to_ecef(local[:, :3], SITE), far), worst(rc.ecef_to_enu(far, SITE), local[:, :3])
    yield "enu_to_ecef, ecef_to_enu (m)", max(there, back)
    seen = rc.to_spherical(far, None, radar()).state
    yield "to_spherical (m)", worst(enu(seen.astype(np.longdouble)), local[:, :3])
    near, beyond = sample(-1e4, 5e6, 5000), sample(5e6, 1e13, 5000)
    yield "geodetic round trip (m)", max(round_trip_errors(near, method)[0].max() for method in METHODS)
    yield "the same beyond 5,000 km (relative)", max(round_trip_errors(beyond, method)[1].max() for method in METHODS)


if __name__ == "__main__":
    for name, error in errors():
        print(f"{error:.1e}  {name}")
