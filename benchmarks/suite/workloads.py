"""Simulated plots, sensors and files to measure with."""

import itertools
import os
import struct
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

import radarconv as rc

PLOTS = int(os.environ.get("RADARCONV_BENCH_PLOTS", 4_000_000))
POSITION = ("range_m", "azimuth_rad", "elevation_rad")
VELOCITY = (*POSITION, "range_rate_m_s", "azimuth_rate_rad_s", "elevation_rate_rad_s")
OWN_SIGMAS = (*POSITION, *(f"sigma_{name}" for name in POSITION))
ALTITUDE = ("range_m", "azimuth_rad", "altitude_m")
UNTIDY_COLUMNS = {"range_nm": "RHO", "azimuth_deg": "THETA", "altitude_m": "H"}
SIGMAS = (30.0, 1e-3, 5e-3, 1.0, 1e-4, 2e-4)

SITE = rc.Site(41.3, 2.1, 27.0)
RADAR = rc.Sensor(SITE, sigma_altitude_m=30, **{f"sigma_{n}": s for n, s in zip(VELOCITY, SIGMAS, strict=True)})
RADARS = {i: RADAR.replace(site=rc.Site(41 + i / 4, 2 - i / 3, 30 * i), sigma_range_m=20 + i) for i in range(8)}

COSINES = ("range_m", "direction_u", "direction_v")
FRAMES = ("ecef", "enu", "ned", "geodetic", "stereographic", "platform")
_TRANSMITTER = {"transmitter_lat_deg": 41.6, "transmitter_lon_deg": 2.3, "transmitter_height_m": 300}
_LEVELS = ("range_m", "azimuth_rad", "flight_level")
_TABLE = {"elevation_deg": [0.5, 2, 6, 15, 28, 40], "sigma_azimuth_deg": [0.02, 0.008, 0.005, 0.004, 0.01, 0.12]}
array = partial(rc.Sensor, SITE, sigma_range_m=5, sigma_direction_u=2e-3, sigma_direction_v=2e-3, pitch_deg=30)
# Each kind of plot beside the plain one: its columns, and what makes its sensors, which an old commit may not know.
VARIANTS = {
    "Eight sensors, shuffled": ((*POSITION, "sensor"), lambda: RADARS),
    "Per-plot sigmas": (OWN_SIGMAS, lambda: RADAR),
    "A table of sigmas": (POSITION, partial(RADAR.replace, sigma_tables=[_TABLE])),
    "Range, azimuth and altitude": (ALTITUDE, lambda: RADAR),
    "Flight levels with weather": (_LEVELS, partial(RADAR.replace, qnh_hpa=1018, temperature_offset_k=10)),
    "Refraction": (POSITION, partial(RADAR.replace, surface_refractivity=313)),
    "Refraction, with an altitude": (ALTITUDE, partial(RADAR.replace, surface_refractivity=313)),
    "r-u-v": (COSINES, array),
    "Bistatic": (
        ("bistatic_range_m", *POSITION[1:]),
        partial(RADAR.replace, sigma_bistatic_range_m=10, **_TRANSMITTER),
    ),
}

_SPANS = {
    "direction_u": (-0.6, 0.6),
    "direction_v": (-0.4, 0.4),
    "bistatic_range_m": (6e4, 4e5),
    "flight_level": (0, 400),
    "time_s": (0, 86_400),
    "range_m": (2e4, 4e5),
    "azimuth_rad": (0, 2 * np.pi),
    "elevation_rad": (0, 0.5),
    "altitude_m": (0, 12e3),
    "range_rate_m_s": (-250, 250),
    "azimuth_rate_rad_s": (-0.01, 0.01),
    "elevation_rate_rad_s": (-0.002, 0.002),
    "sigma_range_m": (10, 50),
    "sigma_azimuth_rad": (1e-3, 2e-3),
    "sigma_elevation_rad": (2e-3, 8e-3),
    "site_lat_deg": (41, 42),
    "site_lon_deg": (2, 3),
    "site_height_m": (0, 3e3),
    "site_heading_deg": (0, 360),
    "snr_db": (5, 40),
    "sensor": (0, len(RADARS)),
}


def plots(names: tuple[str, ...] = POSITION, count: int = PLOTS, seed: int = 0) -> np.ndarray:
    random = np.random.default_rng(seed)
    table = np.empty(count, [(name, np.int32 if name == "sensor" else np.float64) for name in names])
    for name in names:
        table[name] = random.uniform(*_SPANS[name], count)
    return table


def matrix(table: np.ndarray) -> np.ndarray:
    """Plots of floats alone, seen as (n, k)."""
    return table.view(np.float64).reshape(len(table), -1)


def predicted_plot(plot: np.ndarray, frame: str) -> Callable[[], object]:
    """The call inside a filter."""
    prediction = np.append(rc.convert(plot, RADAR, frame=frame).state[0], [0, 0, 0]), 1e4 * np.eye(6)
    return partial(rc.convert, plot, RADAR, frame=frame, method="decorrelated", prediction=prediction)


def with_periods(count: int = PLOTS) -> Callable[[], object]:
    """A day of plots in order, with a new azimuth bias every hour."""
    table = plots(("time_s", *POSITION), count)
    table["time_s"].sort()
    periods = [{"from_time_s": 3600 * hour, "bias_azimuth_deg": hour / 100} for hour in range(24)]
    return partial(rc.convert, table, RADAR.replace(periods=periods))


def voyage(count: int = PLOTS, samples: int = 86_400) -> tuple[dict[str, np.ndarray], "rc.Navigation"]:
    """A day of a ship's plots in order, and its log."""
    table, times = plots(count=count), np.linspace(0, 86_400, samples)
    log = {
        "time_s": times,
        "lat_deg": 41 + times * 5e-5,
        "lon_deg": 2 + 0 * times,
        "heading_deg": 3 * np.sin(times / 9),
    }
    log |= {"pitch_deg": 2 * np.sin(times), "roll_deg": 5 * np.sin(times / 2)}
    return {name: table[name].copy() for name in POSITION} | {"time_s": np.linspace(1, 86_399, count)}, rc.Navigation(
        log
    )


def noisy_log(samples: int) -> dict[str, np.ndarray]:
    """A ship's place and attitude at 100 Hz, with errors of 2 cm and 0.05°."""
    times, random = np.arange(samples) / 100, np.random.default_rng(0)
    place = {"lat_deg": 41 + 0.01 * np.sin(times / 100), "lon_deg": 2 + 0.01 * np.cos(times / 100)}
    angles = {"heading_deg": -np.degrees(times / 100) % 360, "pitch_deg": np.sin(times), "roll_deg": np.cos(times)}
    log = {name: random.normal(values, 2e-7 if name in place else 0.05) for name, values in (place | angles).items()}
    return log | {"time_s": times}


def tracks(count: int = PLOTS) -> np.ndarray:
    return rc.convert(plots(VELOCITY, count), RADAR, state="velocity").state


def write_overlapping(folder: Path, count: int = PLOTS, files: int = 3) -> list[Path]:
    """Parquet files of the same hours, each in order and with plots of its own."""
    paths = [folder / f"radar{number}.parquet" for number in range(files)]
    for number, path in enumerate(paths):
        with pq.ParquetWriter(path, pa.schema([(name, pa.float64()) for name in ("time_s", *POSITION)])) as writer:
            for first, table in _chunks(POSITION, max(count // files, 1), seed=number):
                times = (first + np.arange(len(table)) + number / files) * files / 3000
                writer.write_table(pa.table({"time_s": times} | {name: table[name] for name in POSITION}))
    return paths


def mixed_plots() -> tuple[np.ndarray, dict[str, rc.Sensor]]:
    """12 plots of a 3-D radar, a secondary one and a 2-D one, which have names."""
    noise = {"sigma_range_m": 20, "sigma_azimuth_deg": 0.1}
    heights = {"3d": {"sigma_elevation_deg": 0.3}, "ssr": {"sigma_altitude_m": 50}, "2d": {"assumed_altitude_m": 900}}
    sensors = {key: rc.Sensor(rc.Site(41 + i, 2, 30), **noise, **own) for i, (key, own) in enumerate(heights.items())}
    names = ("range_m", "azimuth_deg", "elevation_deg", "flight_level")
    dwell = np.zeros(12, [("sensor", "U3"), *((name, float) for name in names)])
    dwell["sensor"], dwell["range_m"], dwell["azimuth_deg"] = np.resize(list(sensors), 12), 5e4, 30 * np.arange(12)
    dwell["elevation_deg"] = np.where(dwell["sensor"] == "3d", 3, np.nan)
    dwell["flight_level"] = np.where(dwell["sensor"] == "ssr", 100, np.nan)
    return dwell, sensors


def mixed_dwell() -> Callable[[], object]:
    return partial(rc.convert, *mixed_plots())


def many_periods(count: int) -> Callable[[], object]:
    """Describes 30 sensors with so many periods each, and converts a plot of each. Each call plans afresh."""
    calls = itertools.count()

    def call() -> object:
        bias_m, table = next(calls), plots(count=30)
        periods = [{"from_time_s": 60 * minute, "bias_range_m": bias_m + minute} for minute in range(count)]
        sensors = {number: RADAR.replace(heading_deg=number, periods=periods) for number in range(30)}
        return rc.convert({name: table[name] for name in POSITION} | {"sensor": range(30), "time_s": 90.0}, sensors)

    return call


def write_long_job(folder: Path, extension: str, count: int) -> Path:
    """Four times as many plots, as the system counts a thread's time in coarse steps."""
    path = write_recording(folder / f"plots.{'parquet' if extension == 'zstd' else extension}", 4 * count)
    if extension == "zstd":  # as Polars writes Parquet by default
        pq.write_table(pq.read_table(path), path, compression="zstd", row_group_size=512**2, use_dictionary=False)
    return path


def first_day(recording: Path, folder: Path, **settings: str) -> None:
    """The README's four commands."""
    draft, sensors, output = (str(folder / name) for name in ("draft.toml", "sensors.toml", "out.parquet"))
    ours, given = [sys.executable, "-m", "radarconv"], recording.with_name("sensors.toml")
    Path(draft).unlink(missing_ok=True)
    run([*ours, "inspect", str(recording), "--draft", draft], **settings)
    Path(sensors).write_text(
        run([*ours, "calibrate", str(recording), "--sensors", str(given) if given.exists() else draft], **settings)
    )
    run([*ours, "convert", str(recording), "--sensors", sensors, "-o", output], **settings)
    run([*ours, "plot", output, "-o", str(folder / "out.png")], **settings)


def write_simulated(folder: Path) -> Path:
    """A recording with ADS-B among its plots, which `calibrate` can work on. An early release writes none."""
    run([sys.executable, "-m", "radarconv", "demo", "--plots", "100", "--keep", str(folder)])
    (folder / "sensors.toml").unlink()  # those of the demo's other scene
    return folder / "radar.ast"


def earth_points(count: int = PLOTS) -> np.ndarray:
    """ECEF points all round the globe, up to 20 km high."""
    return rc.geodetic_to_ecef(*np.random.default_rng(0).uniform([-90, -180, 0], [90, 180, 2e4], (count, 3)).T)


def _asterix(table: np.ndarray, first: int) -> bytes:
    """CAT048 as a Mode S radar sends it: one record to a block, with 14 items in 63 bytes."""
    random, count = np.random.default_rng(first), len(table)
    cells = {
        "category, length and announced items": ("S6", bytes.fromhex("30003ffff702")),
        "010": (">u2", 0x1481),
        "140": (">u4", (first + np.arange(count)) % (86_400 * 128) << 8 | 0xE0),  # and 020, in the low byte
        "040 range": (">u2", table["range_m"] / 1852 * 256),
        "040 azimuth": (">u2", table["azimuth_rad"] / (2 * np.pi) * 2**16),
        "070": (">u2", random.integers(0, 2**12, count)),
        "090": (">u2", table["altitude_m"] / 30.48 * 4),
        "130": ("S8", b"\xfe" + b"\x11" * 7),
        "220 high": ("u1", 0x34),
        "220 low": (">u2", random.integers(0, 2**16, count)),
        "240": ("S6", bytes.fromhex("4c9371cb3820")),
        "250": ("S17", b"\x02" + b"\x11" * 16),
        "161": (">u2", random.integers(0, 2**12, count)),
        "200": (">u4", 0x07004000),
        "170": ("u1", 0x40),
        "230": (">u2", 0x20F5),
    }
    return _blocks(cells, count)


def _surface(table: np.ndarray, first: int) -> bytes:
    """CAT010 as a surface movement radar sends it: one record to a block, with 10 items in 32 bytes."""
    random, count = np.random.default_rng(first), len(table)
    cells = {
        "category, length and announced items": ("S6", bytes.fromhex("0a0020f7b108")),
        "010": (">u2", 0x0007),
        "000 and 020": (">u2", 0x0160),
        "140 high": ("u1", (first + np.arange(count)) % (86_400 * 128) >> 16),
        "140 low": (">u2", (first + np.arange(count)) % (86_400 * 128) & 0xFFFF),
        "040 range": (">u2", table["range_m"] / 100),
        "040 azimuth": (">u2", table["azimuth_rad"] / (2 * np.pi) * 2**16),
        "042 and 200": (">u8", random.integers(0, 2**62, count)),
        "161": (">u2", random.integers(0, 2**8, count)),
        "170": (">u2", 0x0100),
        "270": ("S3", bytes.fromhex("21130e")),
    }
    return _blocks(cells, count)


def _blocks(cells: dict[str, tuple[str, object]], count: int) -> bytes:
    blocks = np.empty(count, [(name, kind) for name, (kind, _) in cells.items()])
    for name, (_, value) in cells.items():
        blocks[name] = value
    return blocks.tobytes()


def _packets(blocks: bytes, per_packet: int = 8) -> bytes:
    """As pcap records of raw IPv4. A last packet that would not be full is left out."""
    size = 63 * per_packet
    head = struct.pack("<4I", 1_700_006_400, 0, size + 28, size + 28)
    head += struct.pack(">BxH4xBB10x3H2x", 0x45, size + 28, 64, 17, 5000, 8600, size + 8)
    payloads = np.frombuffer(blocks[: len(blocks) // size * size], np.uint8).reshape(-1, size)
    return np.hstack([np.tile(np.frombuffer(head, np.uint8), (len(payloads), 1)), payloads]).tobytes()


def _chunks(names: tuple[str, ...], count: int, seed: int = 0) -> Iterator[tuple[int, np.ndarray]]:
    for first in range(0, count, 2**20):
        yield first, plots(names, min(2**20, count - first), seed=first + seed)


def write_untidy(path: Path, count: int) -> Path:
    """A spreadsheet's export, with semicolons, decimal commas, N/A and text. It is read with UNTIDY_COLUMNS."""
    random, rows = np.random.default_rng(0), []
    for row, (metres, radians, height) in enumerate(plots(ALTITUDE, min(count, 2500)).tolist()):
        extras = ["N/A" if random.random() < 0.4 else f"{value:.4f}" for value in random.uniform(0, 400, 10)]
        numbers = ";".join([f"{metres / 1852:.6f}", f"{np.degrees(radians):.6f}", f"{height:.3f}", *extras])
        rows.append(f"{row};{numbers.replace('.', ',')};{row % 4096:04o};ABC{row % 97};No alert, airborne\n")
    header = f"N;RHO;THETA;H;{';'.join(f'X{i}' for i in range(10))};MODE 3/A;TI;STATUS\n"
    return repeat(header.encode(), "".join(rows).encode(), -(-count // len(rows)), path)


def write_long_numbers(path: Path, count: int) -> Path:
    """CSV with epoch times, signed numbers of nine digits and a text column."""
    table = plots((*POSITION, "range_rate_m_s"), count)
    columns = {
        "time_s": (1.77e9 + np.arange(count) / 1000).round(3),
        "range_m": table["range_m"].round(3),
        "azimuth_deg": (np.degrees(table["azimuth_rad"]) - 180).round(6),
        "elevation_deg": (np.degrees(table["elevation_rad"]) - 2).round(7),
        "range_rate_m_s": table["range_rate_m_s"].round(6),
        "callsign": pa.array([f"SIM{i}" for i in range(300)]).take(np.random.default_rng(0).integers(0, 300, count)),
    }
    with path.open("wb") as file:
        file.write(f"{','.join(columns)}\n".encode())
        pyarrow.csv.write_csv(
            pa.table(columns), file, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        )
    return path


def write_small_files(folder: Path, files: int) -> Path:
    """CSV files of one shape, with 300 plots each."""
    folder.mkdir(exist_ok=True)
    header, *rows = write_recording(folder / "0.csv", 300 * files).read_bytes().splitlines(keepends=True)
    for number in range(files):
        (folder / f"{number}.csv").write_bytes(b"".join([header, *rows[300 * number : 300 * number + 300]]))
    return folder


def repeat(head: bytes, body: bytes, times: int, path: Path) -> Path:
    with path.open("wb") as file:
        file.writelines([head, *[body] * times])
    return path


def two_named_sensors(count: int = PLOTS) -> tuple[dict[str, np.ndarray], dict[str, rc.Sensor]]:
    table, sensors = plots(count=count), {"20/129": RADARS[0], "north": RADARS[1]}
    ids = np.array(list(sensors))[np.random.default_rng(0).integers(0, 2, count)]
    return {name: table[name].copy() for name in POSITION} | {"sensor": ids}, sensors


def write_recording(path: Path, count: int = PLOTS) -> Path:
    """By the extension: .ast, .cat010, .pcap, .csv, .parquet or .npy. A table has six columns of numbers."""
    names = ("time_s", *POSITION, "range_rate_m_s", "snr_db")
    if path.suffix == ".npy":
        np.save(path, plots(names, count))
    elif path.suffix in (".ast", ".cat010"):
        blocks = _asterix if path.suffix == ".ast" else _surface
        with path.open("wb") as file:
            file.writelines(blocks(table, first) for first, table in _chunks(ALTITUDE, count))
    elif path.suffix == ".pcap":
        with path.open("wb") as file:
            file.write(struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65_535, 101))
            file.writelines(_packets(_asterix(table, first)) for first, table in _chunks(ALTITUDE, count))
    else:
        schema = pa.schema([(name, pa.float64()) for name in names])
        with {".csv": pyarrow.csv.CSVWriter, ".parquet": pq.ParquetWriter}[path.suffix](path, schema) as writer:
            for _, table in _chunks(names, count):
                writer.write_table(pa.table({name: table[name].round(6) for name in names}))
    return path


def convert_command(recording: Path) -> list[str]:
    """The command that converts this recording. Its sensors file and its output lie beside it."""
    keys = {"id": '"20/129"', "lat_deg": SITE.lat_deg, "lon_deg": SITE.lon_deg, "height_m": SITE.height_m}
    sensors, output = recording.with_name("sensors.toml"), recording.with_name("out.parquet")
    sensors.write_text("[[sensor]]\n" + "".join(f"{k} = {v}\n" for k, v in (keys | dict(RADAR.settings)).items()))
    return [sys.executable, "-m", "radarconv", "convert", str(recording), "--sensors", str(sensors), "-o", str(output)]


def run(command: list[str], **settings: str) -> str:
    """With Python's bytecode cached, as it is in an installed package."""
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | settings
    return subprocess.run(command, env=environment, check=True, capture_output=True, text=True).stdout
