"""Marine logs: nothing that they said is believed for ever."""

import io

import numpy as np
import pymap3d
import pytest

import radarconv as rc
from tests.support import CASES
from tests.support.asterix import sentence

NMEA = CASES / "nmea"
FIX = "GPRMC,{},A,5000.0,N,00100.0,W,0,0,010624,,,{}"


def target(time="", reference="T"):
    return f"RATTM,01,1.0,30.0,{reference},0,0,T,1,,N,,T,,{time},A"


def log(*bodies):
    return rc.read(io.BytesIO("".join(map(sentence, bodies)).encode()))


def converted(name, sensors="ship.toml", **options):
    return rc.convert(rc.read(NMEA / name), rc.load_sensors(NMEA / sensors), method="linear", **options)


@pytest.mark.filterwarnings("ignore:.*no real fix")
def test_an_old_or_simulated_fix_is_flagged():
    assert converted("gps_stops.nmea", frame="geodetic").status.tolist() == [1024, 32, 32]
    for simulated in (FIX.format("120001", "S"), "GPGGA,120001,5000.0,N,00100.0,W,8,8,1,0,M,0,M,,"):
        plots = log(FIX.format("120000", "A"), target(), simulated, target())
        assert np.isnan(plots["site_lat_deg"]).tolist() == [False, True]
    without_times = log(FIX.format("120000", "A"), *[target()] * 100)
    assert np.isnan(without_times["site_lat_deg"]).tolist() == [False] * 31 + [True] * 69


@pytest.mark.filterwarnings("ignore:.*no true heading")
def test_a_heading_expires():
    assert rc.read(NMEA / "heading_lost.nmea")["azimuth_deg"].tolist() == [55, 146]
    plots = log("HETHS,10,A", target("235950", "R"), target("000005", "R"), target("000100", "R"))
    np.testing.assert_array_equal(plots["azimuth_deg"], [40, 40, np.nan])
    assert np.isnan(log("HETHS,10,S", target("120000", "R"))["azimuth_deg"])


def test_a_cut_sentence_is_not_believed():
    with pytest.warns(UserWarning, match="HDT sentences that break off: 1"):
        assert rc.read(NMEA / "heading_cut.nmea")["azimuth_deg"].tolist() == [168.4, 168.4]


def test_a_shore_radar_stands_where_its_sensors_file_says():
    np.testing.assert_allclose(
        converted("shore.nmea", "shore.toml", frame="enu").position[:, 0], [1852, 2037.2], atol=0.01
    )


def test_radar_pis_sentences():
    assert rc.read(NMEA / "blank_reference.nmea")[["azimuth_deg", "track_number"]].tolist() == [(200, 1), (45, 2)]


def test_a_loggers_times_and_sources():
    plots = rc.read(NMEA / "tag_blocks.nmea")
    assert plots[["time_s", "sensor"]].tolist() == [(43_205, "RA0001"), (43_210, "RA0002")]
    assert plots["time"][0] == np.datetime64("2024-06-01T12:00:05") and converted("tag_blocks.nmea").valid.all()
    assert rc.read(NMEA / "logger_stamps.nmea")["time_s"].tolist() == [43_200, 43_203, 43_206]
    for name in ("time_after.nmea", "vdr_quoted.csv"):
        assert rc.read(NMEA / name, strict=True)["time"][1] == np.datetime64("2026-01-05T12:00:03")


def test_a_logger_in_local_time():
    text = f"2024-06-01 14:00:00 {sentence(FIX.format('120000', 'A'))}2024-06-01 14:00:03 {sentence(target())}"
    assert rc.read(io.BytesIO(text.encode()))["time"] == np.datetime64("2024-06-01T12:00:03")


def test_other_sentences_serve_too():
    azimuth, _, distance = pymap3d.geodetic2aer(
        *converted("other_sentences.nmea", frame="geodetic").position[0], 50, -1, 0
    )
    assert (distance, azimuth) == pytest.approx((1852, 120))
    plot = log("GNGNS,120000,5000.0,N,00100.0,W,AN,9,1,12,47,,", target("120001"))
    assert plot[["site_lat_deg", "site_height_m"]].tolist() == [(50, 59)]


def test_nmea_in_a_capture_is_refused():
    with pytest.raises(rc.RadarconvError, match="holds NMEA"):
        rc.read(NMEA / "nmea.pcap")
