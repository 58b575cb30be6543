"""What an ASTERIX record says of itself, and of its time."""

import struct

import numpy as np
import pytest

import radarconv as rc
from tests.support import CASES, SITE
from tests.support.asterix import block, pcap, record, udp

S = rc.Status
RADAR = rc.Sensor(SITE, sigma_range_m=5, sigma_azimuth_deg=0.3, sigma_altitude_m=5, sigma_range_rate_m_s=1)


def case(name, **options):
    return rc.read(CASES / "asterix" / name, strict=True, **options)


def far(expansion):
    """With ERR set and RHO at its end."""
    items = b"\x01\x02\x00\x37\x00\xa1\x40\xff\xff\x40\x00"
    return block(
        b"\xf1\x01\x01\x02" + items + bytes([len(expansion) + 1]) + expansion if expansion else b"\xf0" + items
    )


def test_extended_range(read):
    assert (case("extended_range.ast")["range_m"] / 1852).tolist() == [250, 300]
    mode_5, mode_4, primary = b"\xc0\x01" + bytes(4), b"\x01\x00", b"\x60" + bytes(4)
    plots, findings = read(
        [far(b"\xb8" + mode_5 + mode_4 + primary + b"\x01\x90\x80"), far(b""), far(b"\x10" + primary)]
    )
    np.testing.assert_array_equal(plots["range_m"] / 1852, [400.5, np.nan, np.nan])
    assert "beyond 256 NM" in findings.warnings()[0]


@pytest.mark.parametrize("name", ["extrapolated.ast", "cat001_no_detection.ast"])
def test_an_extrapolation_keeps_its_row_and_is_no_measurement(name):
    plots = case(name)
    m = rc.convert(plots, RADAR)
    assert (m.status[-1], m.valid.sum(), plots["detection"][-1]) == (S.NO_DETECTION, len(plots) - 1, "none")


def test_a_doubtful_doppler_is_flagged_only_where_it_is_used():
    plots = case("doppler_doubtful.ast")[:1]
    assert rc.convert(plots, RADAR).status == 0
    assert rc.convert(plots, RADAR, state="doppler").status == S.DOUBTFUL_RANGE_RATE
    assert rc.convert(plots, RADAR, state="velocity", sigma_cross_speed_m_s=9).status == S.DOUBTFUL_RANGE_RATE


def test_range_rate_direction():
    plot = {"range_m": 1e4, "azimuth_deg": 30, "elevation_deg": 5}
    usual = RADAR.replace(sigma_elevation_deg=1, range_rate_correlation=0.6)
    other = usual.replace(range_rate_direction="approaching", range_rate_correlation=-0.6)
    a = rc.convert(plot | {"range_rate_m_s": 100}, usual, state="doppler", jacobian=True)
    b = rc.convert(plot | {"range_rate_m_s": -100}, other, state="doppler", jacobian=True)
    np.testing.assert_allclose([b.covariance, b.jacobian], [a.covariance, a.jacobian * [1, 1, 1, -1]])
    assert b.state[0, 3] == pytest.approx(1e6 - 3)
    assert rc.to_spherical([0, 1e4, 0, 0, 7, 0], None, other, "enu").state[3] == pytest.approx(-7)


def test_surface_targets_are_on_the_ground_unless_the_sensor_says_otherwise():
    plots = case("surface.ast")
    assert rc.convert(plots, RADAR, frame="enu").covariance[0, 0, 0] < 10**2
    assert rc.convert(plots, RADAR.replace(sigma_assumed_altitude_m=200), frame="enu").covariance[0, 2, 2] > 190**2


def test_random_field_sequencing_and_copies():
    assert case("cat001_rfs.ast")["flight_level"][5] == 100 and len(case("cat001_rfs.ast")) == 9
    assert len(case("two_heights_same_cell.ast", drop_duplicates=True)) == 2


def test_positions_that_we_cannot_use_are_a_loss():
    with pytest.raises(rc.RadarconvError, match=r"Cartesian .* no range and azimuth, skipped: 3"):
        case("cartesian_only.ast")


def plot(time_s):
    return block(b"\xe2\x01\x02\x20\x01\x00\x40\x00" + struct.pack(">H", int(time_s * 128) % 65536), category=1)


def service(time_s):
    return block(b"\xd0\x01\x02\x02" + int(time_s * 128).to_bytes(3, "big"), category=2)


@pytest.mark.parametrize("pause", [100, 300, 440, 700, 5000, 40_000])
def test_short_times_survive_a_pause(read, pause):
    times = [36_001, 36_001 + pause, 36_002 + pause, 36_004 + pause]
    plots, _ = read([service(36_000), *map(plot, times[:3]), service(36_003 + pause), plot(times[3])])
    assert plots["time_s"].tolist() == times


def test_the_case_of_a_pause_and_plots_that_lag(read):
    assert case("cat001_pause.ast")["time_s"].tolist() == [36001, 36301, 36302, 36304]
    plots, _ = read([b for t in range(1000, 1400, 4) for b in (service(t), plot(t - 100))] + [service(1400)])
    assert plots["time_s"].tolist() == list(range(900, 1300, 4))


@pytest.mark.parametrize("hours", [13, 23, 30])
def test_a_silent_radar_keeps_the_day(read, hours):
    other = [block(record(3600 * (20 + hour) % 86_400, source=(1, 1))) for hour in range(hours + 1)]
    ours = [block(record(72_000)), block(record((72_010 + 3600 * hours) % 86_400))]
    for content in (
        [ours[0], *other, ours[1]],
        [other[0], ours[0], *other[1:], ours[1]],
        pcap(map(udp, ours), seconds=[0, 3600 * hours]),
    ):
        assert read(content)[0]["time_s"][-1] == 72_010 + 3600 * hours
