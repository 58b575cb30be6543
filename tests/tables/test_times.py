"""Times of day, dates and durations."""

import io

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import radarconv as rc
from tests.support import CASES, radar
from tests.support.asterix import block, pcap, record, udp

TABLES = CASES / "tables"


def stamps(*texts):
    return np.array(texts, "M8[ns]").tolist()


@pytest.mark.parametrize(
    "text",
    [
        (TABLES / "date_and_time.csv").read_text(),
        "date;time_s;range_m\n04.03.2026;36001;1\n05.03.2026;36001;1\n07.03.2026;32400;1\n",
        "DATE,Time,range_m\n20260304,10:00:01 AM,1\n20260305,10:00:01 AM,1\n20260307,09:00:00 AM,1\n",
    ],
)
def test_a_column_of_dates_dates_the_plots(text):
    plots = rc.read(io.BytesIO(text.encode()))
    assert plots["time"].tolist() == stamps("2026-03-04T10:00:01", "2026-03-05T10:00:01", "2026-03-07T09:00")


def test_a_given_date_is_that_of_the_first_plot():
    for content in (b"time,range_m\n23:59:59,1\n00:00:01,1\n", block(record(86_399), record(1))):
        plots = rc.read(io.BytesIO(content), date="2023-05-02")
        assert plots["time"].tolist() == stamps("2023-05-02T23:59:59", "2023-05-03T00:00:01")
        assert plots["time_s"].tolist() == [86_399, 86_401]


def test_captures_of_two_days_keep_their_days(tmp_path):
    for day in (0, 1):  # the capture starts at 2023-11-14T22:13:20
        (tmp_path / f"{day}.pcap").write_bytes(pcap([udp(block(record(80_000)))], seconds=[86_400 * day]))
    assert rc.read(tmp_path)["time"].tolist() == stamps("2023-11-14T22:13:20", "2023-11-15T22:13:20")


def test_epoch_nanoseconds_keep_every_digit(tmp_path):
    assert rc.read(TABLES / "time_ns.csv")["time_ns"][0] == 1772618401000000001
    rc.convert_file(TABLES / "time_ns.csv", radar(bias_time_s=1), tmp_path / "out.parquet")
    plots = rc.read(tmp_path / "out.parquet")
    assert plots["time_ns"][0] == 1772618400000000001
    assert [time_s for time_s, _ in rc.dwells(plots, window_s=1)] == [1772618400, 1772618404, 1772618408]


@pytest.mark.parametrize("kind", [pa.time32("ms"), pa.time64("ns"), pa.duration("ms")], ids=str)
def test_arrows_times_of_day_and_durations(tmp_path, kind):
    counts = pa.array([1500, 2500], pa.int32())
    column = (
        counts.cast(pa.int64()).cast(kind) if kind == pa.duration("ms") else counts.cast(pa.time32("ms")).cast(kind)
    )
    table = pa.table({"time": column, "range_m": [1.0, 2.0]})
    pq.write_table(table, tmp_path / "t.parquet")
    assert rc.read(tmp_path / "t.parquet")["time_s"].tolist() == [1.5, 2.5]
    assert [time_s for time_s, _ in rc.dwells(table, window_s=1)] == [1.5, 2.5]


@pytest.mark.parametrize("time", ["5", "20261304101555", "03/04/2026 10:15:55"])
def test_a_clock_error_is_not_left_out_in_silence(tmp_path, time):
    (tmp_path / "a.csv").write_text(f"time,range_m,azimuth_deg,elevation_deg\n{time},1000,3,1\n")
    with pytest.warns(UserWarning, match='bias_time_s and stamped_at are not applied, as column "time"'):
        rc.convert_file(tmp_path / "a.csv", radar(bias_time_s=2), tmp_path / "out.csv")


def test_a_spreadsheets_durations_and_clocks():
    assert rc.read(TABLES / "duration.xlsx")["time_s"].tolist() == [86_396.5, 86_400, 86_404]
    assert rc.read(TABLES / "clock_past_midnight.xlsx")["time_s"].tolist() == list(86_388.25 + 4 * np.arange(6))


def test_the_barcelona_hour_with_its_date(recordings):
    plots = rc.read(recordings / "barcelona" / "cat048-one-hour.ast", date="2023-05-02")
    assert plots["time"][0] == np.datetime64("2023-05-02T08:00:00.8515625")
