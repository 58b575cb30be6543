"""Which fixes count, AIS against pyais's encoder, and Mode S registers against pyModeS."""

import io
import warnings

import numpy as np
import pytest
from pyModeS.decoder.bds import bds40, bds50, bds60

import radarconv as rc
from tests.support.asterix import ais, block, sentence

DECODERS = bds40.decode_bds40, bds50.decode_bds50, bds60.decode_bds60
FIELDS = {
    "qnh_hpa": "baro_pressure_setting",
    "track_deg": "true_track",
    "ground_speed_kt": "groundspeed",
    "airspeed_kt": "true_airspeed",
    "mach": "mach",
    "roll_deg": "roll",
}
TTM = "{}TTM,01,2.00,45.0,{},5.0,10.0,T,0.5,3.0,N,,T,,{},{}"


def log(*bodies):
    return io.BytesIO("".join(body if body[0] in "!\\" else sentence(body) for body in bodies).encode())


def rmc(time, minutes=0.0, mode="A", talker="GP"):
    return f"{talker}RMC,{time},{'V' if mode == 'N' else 'A'},54{minutes:06.3f},N,00700.000,E,10.0,90.0,040326,,,{mode}"


@pytest.mark.parametrize(
    "doubtful",
    [
        rmc(120001, mode="E"),
        rmc(120001, mode="M"),
        "GPGGA,120001,5400.0,N,00700.0,E,6,08,1.0,20.0,M,40.0,M,,",
        "GNGNS,120001,5400.0,N,00700.0,E,EN,8,1,20,40,,",
    ],
)
def test_an_estimated_fix_is_no_truth(doubtful):
    assert len(rc.read_truth(log(rmc(120000), doubtful))) == 1


def test_a_plot_gets_the_place_and_the_heading_of_its_own_time():
    fixes = [
        rmc(120000),
        "GPHDT,10,T",
        rmc(120010, 0.06),
        "GPHDT,50,T",
        rmc(120020, 0.12),
        rmc(120020, mode="N", talker="GN"),
    ]
    plots = rc.read(log(*fixes, TTM.format("RA", "R", 120005, "A"), TTM.format("RB", "R", 120020, "R")))
    assert plots["site_lat_deg"] == pytest.approx([54.0005, 54.002]) and plots["azimuth_deg"].tolist() == [55, 95]
    assert plots["sensor"].tolist() == ["RA", "RB"] and plots["from_ais"].tolist() == [False, True]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "shift_jis"])
def test_gpx_in_any_encoding_with_a_prefix(encoding):
    points = "".join(
        f'<g:trkpt lat="54" lon="7"><g:ele>9</g:ele><g:time>2026-03-04T12:00:00Z</g:time><g:fix>{fix}</g:fix></g:trkpt>'
        for fix in ("3d", "none", "2d")
    )
    text = f'<?xml version="1.0" encoding="{encoding}"?><g:gpx xmlns:g="g"><g:trk>'
    text += f"<g:name>東京</g:name>{points}</g:trk></g:gpx>"
    np.testing.assert_array_equal(rc.read_truth(io.BytesIO(text.encode(encoding)))["altitude_m"], [9, np.nan])


def test_ais_is_a_truth_with_the_logs_times():
    reports = [{"type": kind, "mmsi": 211000000 + kind, "lat": 54.5, "lon": 7.25} for kind in (1, 5, 18, 19)]
    lines = [f"{line}\n" for one in [*reports, {"type": 1, "mmsi": 9, "lat": 91, "lon": 181}] for line in ais(one)]
    with warnings.catch_warnings(action="ignore"):
        truth = rc.read_truth(log(rmc(120000), *lines))
    assert truth[["time_s", "lat_deg", "lon_deg", "target"]].tolist() == [
        (43200, 54.5, 7.25, 211000000 + kind) for kind in (1, 18, 19)
    ]
    assert rc.read_truth(log(rmc(120000), *lines), dataset="gps")["lat_deg"].tolist() == [54]


def test_a_ships_log_is_its_navigation(tmp_path):
    (tmp_path / "ship.nmea").write_bytes(log("GPHDT,350,T", rmc(120000), "GPHDT,10,T", rmc(120002, 0.006)).read())
    found = rc.Navigation(tmp_path / "ship.nmea").at([43201.0])
    assert (found["site_lat_deg"][0], (found["site_heading_deg"][0] + 1) % 360) == pytest.approx((54.00005, 1))


def report(registers=b"", status=0, warning=None):
    """CAT048: the source, a time, a position, Mode S data, any warning, and the flight status."""
    flags = bytes([0xD1, 0x21, 0x02 | 0x40 * bool(warning)])
    items = bytes([1, 2, 0, 0, 9, 9, 0, 9, 0, len(registers) // 8]) + registers
    return block(flags + items + (bytes([warning << 1]) if warning else b"") + bytes([status << 2, 0]))


def test_registers_agree_with_pymodes():
    words = np.random.default_rng(0).integers(0, 256, (300, 3, 7), np.uint8)
    data = b"".join(
        report(b"".join(word.tobytes() + bytes([number]) for word, number in zip(own, (0x40, 0x50, 0x60), strict=True)))
        for own in words
    )
    plots = rc.read(io.BytesIO(data), mode_s=True)
    assert "reported_mach" not in rc.read(io.BytesIO(data)).dtype.names
    for plot, own in zip(plots, words, strict=True):
        theirs = {}
        for word, decode in zip(own, DECODERS, strict=True):
            theirs |= decode(int.from_bytes(word.tobytes()))
        for ours, name in FIELDS.items():
            assert plot[f"reported_{ours}"] == pytest.approx(
                np.nan if theirs.get(name) is None else theirs[name], nan_ok=True, abs=1e-3
            )


def test_on_the_ground_and_split_plots():
    plots = rc.read(io.BytesIO(b"".join(report(status=status, warning=status + 1) for status in range(6))))
    assert plots["on_surface"].tolist() == [False, True, False, True, False, False]
    assert plots["false_echo"].tolist() == [True, True, False, True, False, False]
