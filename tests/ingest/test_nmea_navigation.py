"""NMEA navigation logs with several instruments, and with instruments that stop."""

import functools
import operator
import warnings

import numpy as np
import pytest

import radarconv as rc

SECONDS = np.arange(2.0, 38)
GGA = "GPGGA,{t},5400.0,N,00700.0,E,1,09,0.9,20.0,M,40.0,M,,"
RMC = "IIRMC,{t},A,5400.0,N,00700.0,E,0.0,0.0,040326,,,A"
HDT, HDG, XDR = "HEHDT,{h},T", "HCHDG,{m},,,25.0,E", "IIXDR,A,{p},D,PTCH,A,0.0,D,ROLL"
PASHR = "PASHR,{t},{h},T,0.0,{p},0.0,0.1,0.1,0.1,2,1"
VOID_GGA, NO_GEOID = GGA.replace(",1,09", ",0,00"), GGA.replace("40.0", "")


def heading(second):
    return (300 + 3 * second) % 360


def clock(second):
    return "{:02}{:02}{:02}".format(*divmod((36_000 + second) // 60, 60), second % 60)


def read(tmp_path, epoch, later=None, lines=slice(None)):
    """The columns at `SECONDS`, and the warnings. From 20 s on, each epoch has the `later` sentences."""
    bodies = [
        one.format(t=clock(s), old=clock(s - 2), new=clock(s + 18), h=heading(s), m=(heading(s) - 25) % 360, p=s / 10)
        for s in range(40)
        for one in (later if later and s >= 20 else epoch)
    ]
    path = tmp_path / "log.nmea"
    path.write_text("".join(f"${b}*{functools.reduce(operator.xor, b.encode()):02X}\n" for b in bodies[lines]))
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        found = rc.Navigation(path).at(36_000 + SECONDS)
    return found, [str(one.message).removeprefix(f"{path}: ") for one in told]


def assert_right(found):
    np.testing.assert_allclose((found["site_heading_deg"] - heading(SECONDS) + 180) % 360, 180, atol=1e-3)
    np.testing.assert_allclose(found["site_height_m"], 60)
    np.testing.assert_allclose(found.get("site_pitch_deg", SECONDS / 10), SECONDS / 10, atol=1e-3)


@pytest.mark.parametrize(
    "epoch",
    [
        (GGA, HDT, "HETHS,{h},A"),
        (GGA, "HCHDM,{m},M", HDG),
        (GGA, HDT, "GPHDT,7,T"),
        (HDT, GGA, "GPHDT,7,T"),
        (XDR, GGA, HDT),
        (HDT, GGA, XDR),
        (GGA, RMC.replace("{t}", "{old}"), HDT),
    ],
)
def test_each_senders_angles_belong_to_their_own_epoch(tmp_path, epoch):
    found, told = read(tmp_path, epoch)
    assert_right(found)
    assert not told


@pytest.mark.parametrize("time", ["000012", "100007", "{old}", "{new}", ""])
@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_second_receiver_without_a_fix_sets_no_time(tmp_path, time, place):
    epoch = [GGA, HDT]
    epoch.insert(place, f"IIRMC,{time},V,,,,,,,,,,N")
    found, told = read(tmp_path, epoch)
    assert_right(found)
    assert told == ["fixes that are missing, estimated or manual, left out: 40"]


def test_a_log_that_is_cut_within_an_epoch_is_read_rightly_or_told_of(tmp_path):
    found, told = read(tmp_path, (GGA, HDT, RMC), lines=slice(1, None))
    assert_right(found)
    assert not told
    found, (note,) = read(tmp_path, (GGA, HDT), lines=slice(-1))
    assert_right(found)
    assert "HDT may be one epoch off" in note
    assert read(tmp_path, (GGA, HDT), lines=slice(1, None))[1] == [note]


@pytest.mark.parametrize(
    ("epoch", "later", "note"),
    [
        ((GGA, HDT, HDG), (GGA, HDG), "heading is from HEHDT, and where that is missing, from HCHDG"),
        ((GGA, HDT, XDR, PASHR), (GGA, HDT, XDR), "pitch is from PASHR, and where that is missing, from IIXDR"),
        ((GGA, RMC, HDT), (VOID_GGA, RMC, HDT), "fixes without an altitude"),
        ((GGA, HDT, RMC), (VOID_GGA, HDT, RMC), "fixes without an altitude"),
        ((GGA, HDT, RMC), (HDT, RMC), "fixes without an altitude"),
        ((GGA, HDT), (NO_GEOID, HDT), ""),
        ((NO_GEOID, HDT), (GGA, HDT), ""),
    ],
)
def test_another_sentence_serves_where_one_stops(tmp_path, epoch, later, note):
    found, told = read(tmp_path, epoch, later)
    assert_right(found)
    assert note in " ".join(told) if note else not told


def test_neither_an_aircrafts_altitude_nor_a_distant_geoid_is_kept(tmp_path):
    found, _ = read(tmp_path, (GGA.replace("20.0", "900.0"), RMC), (RMC,))
    np.testing.assert_allclose(found["site_height_m"], np.where(SECONDS < 20, 940, np.nan))
    found, _ = read(tmp_path, (GGA,), (NO_GEOID.replace("5400", "5500"),))
    np.testing.assert_allclose(found["site_height_m"], np.where(SECONDS < 20, 60, np.nan))


@pytest.mark.parametrize(
    "fields", ["0,T,0,0,0,180,180,180,0,0", "7,T,7,7,0,,,,0,0", "0,T,0,0,0,0,0,0,1,0", "7,T,7,7,0,45,45,45,1,1"]
)
def test_pashr_that_is_not_aligned_is_left_out(tmp_path, fields):
    found, told = read(tmp_path, (GGA, PASHR), (GGA, "PASHR,{t}," + fields))
    np.testing.assert_allclose(found["site_heading_deg"], np.where(SECONDS < 20, heading(SECONDS), np.nan))
    assert told == ["PASHR sentences with angles that are unaligned or inaccurate, left out: 20"]
    assert_right(read(tmp_path, (GGA, HDT, XDR, PASHR), (GGA, HDT, XDR, "PASHR,{t}," + fields))[0])
    assert_right(read(tmp_path, (GGA, PASHR.replace(",2,1", ",2,0")))[0])


@pytest.mark.parametrize(
    ("epoch", "cause"),
    [
        ((HDT,), "it has no times: no sentence gives one"),
        ((GGA, "HEHDT,,T", "HCHDM,{m},M"), "magnetic, and neither HDG nor RMC gives the variation"),
        ((GGA, "HEHDT,,T", "HETHS,{h},E"), "all its headings are empty, or marked as not measured"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, epoch, cause):
    with pytest.raises(rc.RadarconvError, match=cause):
        read(tmp_path, epoch)


@pytest.mark.parametrize(
    ("epoch", "words"),
    [
        ([GGA, HDT, XDR.replace("ROLL", "Heel")], "these sentences are not used: XDR Heel."),
        ([GGA, GGA.replace("GP", "IN").replace("5400.0", "5400.01"), HDT], "IN serves only where GP is silent"),
        ([GGA, GGA.replace("5400.0", "5400.01"), HDT], "replace another place of their epoch: 40"),
    ],
)
def test_an_unknown_angle_and_a_second_antenna_are_told_of(tmp_path, epoch, words):
    assert any(words in text for text in read(tmp_path, epoch)[1])


def test_whole_second_stamps_do_not_time_the_angles_of_faster_fixes(tmp_path):
    lines = []
    for t in np.arange(0, 20, 0.2).round(1):
        for body in (GGA.format(t=f"1000{t:04.1f}"), HDT.format(h=100 + 10 * t)):
            lines.append(f"2026-03-04 10:00:{int(t):02} ${body}*{functools.reduce(operator.xor, body.encode()):02X}\n")
    (tmp_path / "log.nmea").write_text("".join(lines))
    found = rc.Navigation(tmp_path / "log.nmea").at(np.datetime64("2026-03-04T10:00:05.700"))
    assert found["site_heading_deg"] == pytest.approx(157)


@pytest.mark.parametrize("heights", ["65.6168,F,40.0,M", "20.0,,40.0,", "20.0,M,131.2336,f"])
def test_a_height_is_read_in_the_unit_that_stands_beside_it(tmp_path, heights):
    found, _ = read(tmp_path, [GGA.replace("20.0,M,40.0,M", heights), HDT])
    np.testing.assert_allclose(found["site_height_m"], 60, atol=1e-4)


@pytest.mark.parametrize("half", [RMC.replace("00700.0,E", ","), RMC.replace("5400.0,N", "5400.0,")])
def test_half_a_fix_is_none(tmp_path, half):
    found, told = read(tmp_path, [RMC, GGA, HDT], [half, GGA, HDT])
    assert_right(found)
    assert told == ["fixes that are missing, estimated or manual, left out: 20"]


@pytest.mark.parametrize(
    ("epoch", "sound", "marked", "column"),
    [
        ([GGA, "HETHS,{h},A", HDT], "{h},A", "{h},E", "site_heading_deg"),
        ([GGA, "GPGLL,5400.0,N,00700.0,E,{t},A", HDT], ",1,09", ",7,09", "site_lat_deg"),
        ([GGA, "GPRMC,{t},A,5400.0,N,00700.0,E,0.0,0.0,040326,,", HDT], ",1,09", ",6,09", "site_lat_deg"),
    ],
)
def test_an_estimated_value_is_not_taken_from_a_sentence_that_cannot_mark_it(tmp_path, epoch, sound, marked, column):
    found, _ = read(tmp_path, epoch, [one.replace(sound, marked) for one in epoch])
    assert np.isfinite(found[column]).tolist() == (SECONDS < 20).tolist()


def test_a_zero_without_its_side_is_a_deviation_but_no_variation(tmp_path):
    assert_right(read(tmp_path, [GGA, "HCHDG,{m},0.0,,25.0,E"])[0])
    with pytest.raises(rc.RadarconvError, match="the variation, with its E or W"):
        read(tmp_path, [RMC.replace("040326,,", "040326,0.0,"), "HCHDM,{m},M"])


@pytest.mark.parametrize("epoch", [[GGA, PASHR], [GGA, HDT, XDR]])
def test_axes_do_not_turn_its_pitch_over(tmp_path, epoch):
    read(tmp_path, epoch)
    with pytest.warns(UserWarning, match="axes is not used"):
        found = rc.Navigation(tmp_path / "log.nmea", axes="ros").at(36_000 + SECONDS)
    np.testing.assert_allclose(found["site_pitch_deg"], SECONDS / 10, atol=1e-6)


def fix(talker, second, ahead_m=0.0, kind="GGA"):
    """Of a ship that sails north at 5 m/s. A minute of latitude has 1855.08 m there."""
    time, place = f"1000{second:05.2f}", f"54{(5 * second + ahead_m) / 1855.08:09.6f},N,00700.0,E"
    rest = {"GGA": f"{place},1,09,0.9,20.0,M,40.0,M,,", "RMC": f"A,{place},9.7,0.0,040326,,,A"}[kind]
    return f"{talker}{kind},{time},{rest}"


def sailed(tmp_path, epoch):
    """How far ahead of the ship's point the log puts it, the errors of its heading, and the warnings."""
    bodies = [body for s in range(1, 50) for body in epoch(s, f"HEHDT,{s / 2},T")]
    path, at = tmp_path / "log.nmea", np.arange(3, 47, 0.1)
    path.write_text("".join(f"${b}*{functools.reduce(operator.xor, b.encode()):02X}\n" for b in bodies))
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        found = rc.Navigation(path).at(36_000 + at)
    ahead_m = (found["site_lat_deg"] - 54) * 60 * 1855.08 - 5 * at
    return ahead_m, found["site_heading_deg"] - at / 2, [str(one.message).removeprefix(f"{path}: ") for one in told]


@pytest.mark.parametrize(
    "epoch",
    [
        lambda s, hdt: (fix("GP", s), hdt, fix("GN", s + 0.5, 8)),
        lambda s, hdt: (fix("GP", s), fix("GN", s + 0.3, 8), hdt),
        lambda s, hdt: (hdt, fix("GP", s), fix("GN", s - 0.4, 8)),
        lambda s, hdt: (fix("GN", s - 0.6, 8, "RMC"), fix("GN", s - 0.1, 8, "RMC"), fix("GP", s), hdt),
        lambda s, hdt: (fix("GP", s), *[fix("GN", s, 2, "RMC")] * (s % 10 != 7), hdt),
        lambda s, hdt: (fix("GP", s), fix("GN", s, 30), hdt, fix("GP", s + 0.5), f"HEHDT,{s / 2 + 0.25},T"),
        lambda s, _: (fix("GP", s), fix("GN", s + 0.8, 8, "RMC"), f"GNHDT,{s / 2 + 0.4},T"),
        lambda s, _: (fix("GP", s), fix("GP", s, kind="RMC"), f"GNHDT,{s / 2 + 0.4},T", fix("GN", s + 0.8, 8, "RMC")),
    ],
)
def test_of_two_receivers_one_serves(tmp_path, epoch):
    ahead_m, heading_errors, (note,) = sailed(tmp_path, epoch)
    np.testing.assert_allclose([ahead_m, heading_errors], 0, atol=0.005)
    assert "GN serves only where GP is silent" in note


def test_the_second_receiver_serves_in_an_outage_of_the_first(tmp_path):
    ahead_m, _, _ = sailed(
        tmp_path, lambda s, hdt: [hdt, *[fix("GP", s)] * (s < 30), *[fix("GN", s + 0.5, 8)] * (s > 25)]
    )
    np.testing.assert_allclose(ahead_m[:250], 0, atol=0.005)
    assert np.isnan(ahead_m[265:315]).all()  # no velocity comes of the step between the antennas
    np.testing.assert_allclose(ahead_m[330:], 8, atol=0.005)


@pytest.mark.parametrize(("later_s", "ahead_m"), [(0, 0), (0, 8), (0.5, 8)])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_plots_between_two_receivers_are_told_of(tmp_path, later_s, ahead_m):
    plot = "RATTM,01,1.0,0.0,T,0,0,T,0,0,N,,T,,,A"
    bodies = [body for s in range(20) for body in (fix("GP", s), plot, fix("GN", s + later_s, ahead_m), plot)]
    (path := tmp_path / "log.nmea").write_text("".join(f"${body}\n" for body in bodies))
    radar = rc.Sensor(sigma_range_m=5, sigma_azimuth_deg=0.1, planar=True)
    assert ("receivers in turn" in str(rc.convert_file(path, radar, tmp_path / "alone.csv"))) == bool(ahead_m)
    rc.convert_file(path, radar, tmp_path / "out.csv", navigation=rc.Navigation(path))
    rows = rc.read(tmp_path / "out.csv")[:-1]
    np.testing.assert_allclose((rows["site_lat_deg"] - 54) * 60 * 1855.08, 5 * (rows["time_s"] - 36_000), atol=0.005)


@pytest.mark.parametrize(
    "epoch",
    [
        lambda s, hdt: (fix("GN" if s % 5 == 0 else "GP", s), hdt),
        lambda s, hdt: (
            fix("GP", s),
            fix("GN", s, kind="RMC"),
            hdt,
            fix("GN", s + 0.5, kind="RMC"),
            f"HEHDT,{s / 2 + 0.25},T",
        ),
    ],
)
def test_one_receiver_may_have_two_talker_ids(tmp_path, epoch):
    ahead_m, heading_errors, told = sailed(tmp_path, epoch)
    np.testing.assert_allclose([ahead_m, heading_errors], 0, atol=0.005)
    assert not told


def test_plots_that_are_lost_where_the_pitch_stops_are_told_so(tmp_path):
    read(tmp_path, [GGA, PASHR, HDT], [GGA, HDT])
    (path := tmp_path / "p.csv").write_text("time_s,range_m,azimuth_deg\n36010,900,0\n36030,900,0\n")
    radar = rc.Sensor(sigma_range_m=5, sigma_azimuth_deg=0.1, planar=True)
    with pytest.warns(UserWarning, match="where that is missing"):
        done = rc.convert_file(path, radar, tmp_path / "o.csv", navigation=rc.Navigation(tmp_path / "log.nmea"))
    assert done.converted == 1 and "site_pitch_deg and site_roll_deg together only from 36000 to 36019 s" in str(done)


def test_the_advice_for_relative_bearings_on_shore_gives_the_right_place(tmp_path):
    (path := tmp_path / "a.nmea").write_text("$RATTM,01,1.0,60.0,R,0,0,T,0,0,K,,T,,100000,A\n")
    radar = rc.Sensor(sigma_range_m=5, sigma_azimuth_deg=0.1, planar=True, heading_deg=30)
    with pytest.warns(UserWarning, match="--column azimuth_deg=azimuth_from_bow_deg"):
        plots = rc.read(path, columns={"azimuth_deg": "azimuth_from_bow_deg"})
    found = rc.convert(plots, radar, frame="enu", method="linear")
    np.testing.assert_allclose(found.position, [[1000, 0, 0]], atol=1e-6)
