"""Compression, JSON Lines, NumPy's and MATLAB's archives, workbooks, Arrow and NMEA."""

import bz2
import datetime
import gzip
import io
import json
import lzma

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pymap3d
import pytest
import scipy.io

import radarconv as rc
from tests.support import CASES, structured
from tests.support.asterix import blocks, sentence

TABLE = {"Range (km)": [90.5, 2.0, 30.125], "azimuth_deg": [10.25, 350.0, 0.5], "sensor": ["20/129", "b", "0123"]}
PACKS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress}
PACKS["zstd"] = lambda data: pa.compress(data, "zstd", asbytes=True)


def workbook(file, *more):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this trial"])
    for title in ("plots", *more):
        sheet = book.create_sheet(title)
        for row in (["Export", datetime.datetime(2026, 1, 2)], [], list(TABLE), *zip(*TABLE.values(), strict=True)):
            sheet.append(row)
    book.save(file)


def struct_array(file):
    scipy.io.savemat(file, {"plots": np.array(list(zip(*TABLE.values(), strict=True)), [(n, object) for n in TABLE])})


SAVERS = {
    "jsonl": lambda file: pl.DataFrame(TABLE).write_ndjson(file),
    "json array": lambda file: file.write(json.dumps(pl.DataFrame(TABLE).to_dicts(), indent=2).encode()),
    "npz": lambda file: np.savez_compressed(file, **TABLE),
    "npz of records": lambda file: np.savez(file, structured(TABLE)),
    "mat": lambda file: scipy.io.savemat(file, TABLE, oned_as="column", do_compression=True),
    "mat struct": lambda file: scipy.io.savemat(file, {"plots": TABLE | {"sensor": np.array(TABLE["sensor"], object)}}),
    "mat struct array": struct_array,
    "xlsx": workbook,
    "feather": lambda file: pd.DataFrame(TABLE).to_feather(file),
    "arrow with views": lambda file: pl.DataFrame(TABLE).write_ipc(file),
    "arrow stream": lambda file: pl.DataFrame(TABLE).write_ipc_stream(file),
    "parquet": lambda file: pq.write_table(pa.table(TABLE), file),
    "csv": lambda file: pl.DataFrame(TABLE).write_csv(file),
}


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("pack", [bytes, *PACKS.values()], ids=["plain", *PACKS])
@pytest.mark.parametrize("kind", SAVERS)
def test_every_format_in_every_wrapper(kind, pack):
    plots = rc.read(io.BytesIO(pack(saved(SAVERS[kind]))), strict=True)
    assert [plots[name].tolist() for name in ("range_km", "azimuth_deg", "sensor")] == list(TABLE.values())


@pytest.mark.parametrize("wrapper", PACKS)
def test_a_wrapper_that_breaks_off_is_damage(wrapper):
    with pytest.warns(UserWarning, match="truncated"):
        plots = rc.read(io.BytesIO(PACKS[wrapper](b"".join(blocks(80_000)))[:-500]))
    assert 40_000 < len(plots) < 80_000 and plots["time_s"].tolist() == list(range(len(plots)))


def test_untidy_json_lines(read):
    rows = [
        {"range_m": 1, "azimuth_deg": 2, "time": "2026-01-02T03:04:05", "id": 2**60 + 1},
        {"range_m": "N/A", "azimuth_deg": 2.5, "late": True},
        {"range_m": "7.5", "azimuth_deg": None, "id": None},
    ]
    plots, findings = read("\n".join([*map(json.dumps, rows), '{"range_m": 9, "azi']).encode())
    np.testing.assert_array_equal(plots[["range_m", "azimuth_deg"]].tolist(), [(1, 2), (np.nan, 2.5), (7.5, np.nan)])
    assert (plots["id"][0], plots["late"][1], plots["time"][0]) == (2**60 + 1, 1, np.datetime64("2026-01-02T03:04:05"))
    assert findings.losses == {"lines that are no JSON object": 1}


def test_what_is_left_out_of_an_archive_is_told(read):
    assert "further sheets" in read(saved(lambda file: workbook(file, "more")))[1].harm()[0]
    plots, findings = read(saved(lambda file: np.savez(file, **TABLE, dwell=7, picture=np.eye(2))))
    assert plots["dwell"].tolist() == [7] * 3 and "picture" in findings.notes[0]
    with pytest.raises(rc.RadarconvError, match="equally long"):
        read(saved(lambda file: np.savez(file, **TABLE, elevation_deg=[1, 2])))
    assert "short" in read(saved(lambda file: np.savez(file, **TABLE, short=[1, 2])))[1].notes[0]
    with pytest.raises(rc.RadarconvError, match="pickled"):
        read(saved(lambda file: np.savez(file, a=np.array([{}, {}]))))


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize("word", [0, 8, 14, 200, 2**31 - 1])
def test_no_word_of_a_matlab_file_can_crash_its_reader(word):
    plots = {"range_m": np.arange(2.0), "sensor": np.array(["a", "bb"], object)}
    sound, refused = saved(lambda file: scipy.io.savemat(file, {"plots": plots})), 0
    for at in range(128, len(sound), 4):
        try:
            rc.read(io.BytesIO(sound[:at] + word.to_bytes(4, "little") + sound[at + 4 :]))
        except rc.RadarconvError:
            refused += 1
    assert 10 < refused < (len(sound) - 128) // 4


def test_a_failed_checksum_costs_its_row_group(read):
    def save(file):
        table = pa.table({"range_m": [1e4, 2e4, 3e4], "azimuth_deg": [1.0, 2, 3]})
        pq.write_table(table, file, 1, compression="none", write_statistics=False, write_page_checksum=True)

    plots, findings = read(saved(save).replace(np.float64(2e4).tobytes(), np.float64(5e4).tobytes()))
    assert plots["range_m"].tolist() == [1e4, 3e4] and "checksum" in findings.harm()[0]
    with pytest.raises(rc.RadarconvError, match="checksum"):
        rc.read(CASES / "tables" / "crc.parquet", strict=True)


def test_a_marine_radars_target_lies_on_the_surface_beside_the_ship():
    plots = rc.read(CASES / "tables" / "ttm.nmea", strict=True)
    m = rc.convert(plots, rc.Sensor(sigma_range_m=10, sigma_azimuth_deg=1), frame="geodetic", method="linear")
    azimuth, _, distance = pymap3d.geodetic2aer(*m.position[0], 50, -1, 0)
    assert (distance, azimuth, m.position[0, 2]) == pytest.approx((1852, 90, 0), abs=1e-6)
    assert m.covariance[0, 0, 0] < 11**2


def test_nmea_units_headings_checksums_and_midnight(read):
    def target(distance, bearing, unit, status="T", time=""):
        return sentence(f"RATTM,07,{distance},{bearing},0,0,T,1,,{unit},A,{status},,{time},A")

    log = [
        target(1, "10,T", "N"),
        sentence("GPGGA,235959,3330.00,S,07015.00,E,1,8,1,12,M,30,M,,"),
        target(2, "10,R", "K"),
        sentence("HCHDG,350,2,E,5,W"),
        target(2, "20,R", "S"),
        sentence("HEHDT,100,T"),
        "2026-01-02 00:00:01 " + target(3, "20,R", "N", "L", "000001.5"),
        target(4, "20,T", "N").replace(",4,", ",5,"),
        target(4, "20,T", ""),
    ]
    plots, findings = read("".join(log).encode())
    np.testing.assert_array_equal(plots["range_m"], [1852, 2000, 3218.688, 5556, np.nan])
    np.testing.assert_array_equal(plots["azimuth_deg"], [10, np.nan, 7, 120, 20])
    np.testing.assert_array_equal(plots["time_s"], [np.nan, 86_399, 86_399, 86_401.5, 86_399])
    assert plots[["site_lat_deg", "site_lon_deg", "site_height_m"]][1].tolist() == (-33.5, 70.25, 42)
    assert np.isnan(plots["site_lat_deg"][0]) and plots["no_detection"].tolist() == [False, False, False, True, False]
    assert findings.losses == {"TTM sentences with a wrong checksum": 1}
