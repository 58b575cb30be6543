"""ADS-B and system tracks, against libasterix."""

import asterix.generated as generated
import numpy as np
import pytest
from asterix.base import Bits

import radarconv as rc
from radarconv.simulation.recording import simulated_recording
from tests.support import CASES, python
from tests.support.asterix import block, blocks, final, pcap, random_record, udp

EDITIONS = ["0.23", "0.26", *(f"2.{minor}" for minor in range(1, 8))]


def value(one, *path):
    """Scaled if it is a quantity. NaN if it is absent."""
    for name in path:
        try:
            one = one.get_item(name)
        except (KeyError, AssertionError):
            one = None
        if one is None:
            return np.nan
        one = one.variation
    return one.content.as_quantity() if hasattr(one.content, "as_quantity") else one.as_uint()


def first(*values):
    return next((v for v in values if not np.isnan(v)), np.nan)


def expected(one, edition):
    if edition is None:
        time, place, height, level, address = value(one, "070"), "105", "130", "136", value(one, "380", "ADR")
    else:
        time = first(*(value(one, item) for item in (["030"] if edition < "2" else ["071", "073", "077"])))
        place = "131" if edition > "2" and one.get_item("131") else "130"
        height, level, address = "140", "145", value(one, "080")
    position = value(one, place, "LAT"), value(one, place, "LON")
    metres, flight_level = 0.3048 * value(one, height), value(one, level)
    if edition is None and value(one, "080", "SRC") in (4, 5, 6):
        metres = np.nan
    if edition is None and value(one, "135", "QNH") == 0:
        flight_level = first(flight_level, value(one, "135", "CTB"))
    return time, *position, metres, flight_level, address


@pytest.mark.parametrize("edition", [*EDITIONS, None])
def test_every_item_against_libasterix(tmp_path, edition):
    category, name = (21, f"Cat_021_{edition.replace('.', '_')}") if edition else (62, "Cat_062_1_21")
    specification, random = getattr(generated, name), np.random.default_rng(0)
    always = ("010", "130", "105", "030", "070", "077")
    records = [random_record(specification.cv_record, random, always=always) for _ in range(90)]
    content = b"".join(block(*records[i : i + 3], category=category) for i in range(0, 90, 3))
    (tmp_path / "truth.ast").write_bytes(content)
    truth = rc.read_truth(tmp_path / "truth.ast", edition=edition, format="raw")
    parsed = specification.cv_uap.parse(Bits.from_bytes(b"".join(records)))
    time, lat, lon, height, level, address = np.transpose([expected(one, edition) for one in parsed])
    np.testing.assert_allclose(truth["time_s"][time < 86_400] % 86_400, time[time < 86_400])
    for column, wanted in (("lat_deg", lat), ("lon_deg", lon), ("height_m", height), ("flight_level", level)):
        np.testing.assert_allclose(truth[column], wanted, rtol=1e-12, err_msg=column)
    assert truth["address"].tolist() == np.nan_to_num(address, nan=-1).tolist()


def report(edition, second):
    layout = getattr(generated, f"Cat_021_{edition.replace('.', '_')}").cv_record
    place = (("LAT", (41.3 + second / 1000, "°")), ("LON", (2.1, "°")))
    items = {"010": 0x0102, "030" if edition < "2" else "071": 128 * second, "130": place, "080": 0xABC123, "145": 400}
    return block(layout.create(items).unparse().to_bytes(), category=21)


@pytest.mark.parametrize("edition", ["0.23", "0.26", "2.4"])
@pytest.mark.parametrize("framed", [b"".join, lambda b: b"".join(map(final, b)), lambda b: pcap(map(udp, b))])
def test_the_data_tell_the_edition_among_the_plots(tmp_path, edition, framed):
    mixed = [one for second, plot in enumerate(blocks(30)) for one in (report(edition, second), plot)]
    (tmp_path / "mixed").write_bytes(framed(mixed))
    truth = rc.read_truth(tmp_path / "mixed")
    np.testing.assert_allclose(truth["lat_deg"], 41.3 + np.arange(30) / 1000, atol=3e-5)
    assert set(truth["flight_level"]) == {100} and len(rc.read(tmp_path / "mixed")) == 30


def test_a_recording_without_truth_is_refused(tmp_path):
    (tmp_path / "plots.ast").write_bytes(b"".join(blocks(9)))
    with pytest.raises(rc.RadarconvError, match="no positions of CAT021 or CAT062"):
        rc.read_truth(tmp_path / "plots.ast")


def test_reading_plots_loads_no_truth_decoder(tmp_path):
    (tmp_path / "r.ast").write_bytes(simulated_recording(2, 2))
    code = "import sys, radarconv; print(len(radarconv.read('r.ast')), [m for m in sys.modules if 'truth' in m])"
    assert python("-c", code, cwd=tmp_path).stdout == "4 []\n"


def test_quality_by_version_and_tracks_that_are_none():
    accuracy = rc.read_truth(CASES / "asterix" / "cat021_quality.ast")["accuracy_m"]
    assert accuracy.tolist() == pytest.approx([np.inf] * 3 + [92.6, 92.6, 30])
    tracks = rc.read_truth(CASES / "asterix" / "cat062_flags.ast")
    assert tracks["suspect"].tolist() == [True] * 3 + [False] * 3 and np.all(tracks["accuracy_m"][4:] > 1000)
