"""Which column is this, and whose plot?"""

import copy
import io
import pickle
import re

import numpy as np
import pytest

import radarconv as rc
from tests.support import CASES, ORIGIN, SENSORS_TOML, SIGMAS, command, radar, structured

TABLES = CASES / "tables"
PLOT = {"range_m": [1e4, 2e4], "azimuth_deg": 10, "elevation_deg": 1}


@pytest.mark.parametrize("header", ["sensor", "Sensor", "sensor_id", "SENSOR ID"])
def test_a_sensor_takes_only_its_own_plots_however_the_header_is_spelt(header):
    m = rc.convert(PLOT | {header: ["north", "south"]}, {"north": radar()})
    assert m.status.tolist() == [0, rc.Status.UNKNOWN_SENSOR]


def test_single_values_serve_as_sac_and_sic():
    assert rc.convert(PLOT | {"SAC": 20, "SIC": 129}, {"20/129": radar(), "1/1": radar(ORIGIN)}).valid.all()


@pytest.mark.parametrize(
    "copied", [dict.copy, dict, copy.deepcopy, lambda sensors: pickle.loads(pickle.dumps(sensors))]
)
def test_any_copy_of_a_sensors_file_keeps_its_columns(tmp_path, copied):
    (tmp_path / "s.toml").write_text(SENSORS_TOML + '[columns]\nrange_nm = "RHO"\n')
    plots = {"RHO": 10, "range_m": 10, "azimuth_deg": 0, "elevation_deg": 0}
    m = rc.convert(plots, copied(rc.load_sensors(tmp_path / "s.toml")), frame="enu", method="linear")
    assert m.position[0, 1] == 18_520


def test_a_missing_header_is_refused_whatever_was_called_before(tmp_path):
    (tmp_path / "s.toml").write_text(SENSORS_TOML + '[columns]\nrange_nm = "RHO"\n')
    sensors = rc.load_sensors(tmp_path / "s.toml")
    for _ in range(2):
        with pytest.raises(rc.RadarconvError, match='no column "RHO"'):
            rc.convert(PLOT, sensors, columns={"range_nm": "RHO"})
        assert rc.convert(PLOT, sensors).valid.all()


def test_masks_survive_dwells_and_stone_soup():
    plots = np.ma.masked_array(structured({"time_s": [0.0, 1], **{k: np.resize(v, 2) for k, v in PLOT.items()}}))
    plots["range_m"][1] = np.ma.masked
    ((_, dwell),) = rc.dwells(plots, window_s=5)
    assert rc.convert(dwell, radar()).valid.tolist() == [True, False]
    assert [len(found) for _, found in rc.to_stonesoup(plots, radar(), window_s=5)] == [1]


def test_an_identity_can_be_mapped_and_a_timestamp_is_a_time():
    plots = rc.read(TABLES / "identity.csv", {"track_number": "id"})
    assert np.unique(plots["track_number"], return_counts=True)[1].tolist() == [40, 40]
    assert plots["time"][0] == np.datetime64("2024-06-01T12:00:00.5")


def test_a_repeated_header_is_picked_by_its_number():
    with pytest.raises(rc.RadarconvError, match="--column range_m=2"):
        rc.read(TABLES / "twice.csv")
    assert rc.read(TABLES / "twice.csv", {"range_m": "2"})["range_m"].tolist() == [4.5, 6.5]
    assert rc.read(TABLES / "twice.csv", {"range_m": "5"})["range_m"].tolist() == [-1, -1]


@pytest.mark.parametrize("header", ["site_yaw_deg", "platform_heading_deg", "site_altitude_m", "range_std_m"])
def test_a_column_that_is_nearly_ours_is_named(header):
    with pytest.warns(UserWarning, match=header):
        rc.convert(PLOT | {header: 5}, radar())


@pytest.mark.parametrize("header", ["elevation_mil", "Elevation (gon)", "elevation"])
def test_an_elevation_in_a_unit_that_we_lack_is_refused(header):
    with pytest.raises(rc.RadarconvError, match=re.escape(header)):
        rc.convert({"range_m": 1e4, "azimuth_deg": 10, header: 5}, radar(sigmas=SIGMAS[:2]))


def test_a_confidence_level_is_no_height():
    done = command("inspect", TABLES / "level.csv")
    assert "confidenceLevel" in done.stdout and "looks like" not in done.stdout


@pytest.mark.parametrize("text", ["R_km,az_deg\n1,2\n", "R,az_deg\nkm,deg\n1,2\n", "R,az_deg\n1 km,2\n3 km,4\n"])
def test_a_mapping_that_contradicts_a_unit_warns_wherever_that_stands(text):
    with pytest.warns(UserWarning) as said:
        rc.read(io.BytesIO(text.encode()), {"range_m": "1"})
    assert any("km. Check the unit" in str(warning.message) for warning in said)
