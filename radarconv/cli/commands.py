"""The `radarconv` command. Each command imports its own work, so that --help is quick."""

import logging
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from ..formats.options import FORMATS, ReadOptions
from ..model.choices import FRAMES, METHODS, STATES
from ..model.errors import RadarconvError
from ..model.version import VERSION

_PATH = click.Path(path_type=Path, readable=False)


def _column_pairs(_context: Any, _parameter: Any, pairs: tuple[str, ...]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs:
        name, _, header = (part.strip() for part in pair.partition("="))
        if not header or name in columns:
            raise click.BadParameter(f"{pair}: give each plot column once, as NAME=HEADER, such as range_nm=RHO.")
        columns[name] = header
    return columns


def _origin(_context: Any, _parameter: Any, text: str | None) -> Any:
    if text is None:
        return None
    from ..model.earth import Site

    try:
        lat_deg, lon_deg, height_m = map(float, text.split(","))
    except ValueError:
        raise click.BadParameter(f"{text}: give LAT_DEG,LON_DEG,HEIGHT_M, such as 41.3,2.1,27.") from None
    return Site(lat_deg, lon_deg, height_m)


def _reading_options(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.option("--column", "columns", multiple=True, metavar="NAME=HEADER", callback=_column_pairs,
                     help="Read this header as this plot column, as in range_nm=RHO. May be repeated."),
        click.option("--format", type=click.Choice(FORMATS), default="auto",
                     help="The input's format, if its content does not tell."),
        click.option("--strict", is_flag=True, help="Fail on a truncated or corrupt recording."),
        click.option("--drop-duplicates", is_flag=True, help="ASTERIX: drop plots that were recorded twice."),
        click.option("--port", type=int, help="Captures: read only this UDP port."),
        click.option("--header-bytes", type=int, help="ASTERIX: a recorder's header before each block."),
        click.option("--padding-bytes", type=int, help="ASTERIX: a recorder's padding after each block."),
        click.option("--encoding", help="Text: its encoding, such as cp1251."),
        click.option("--decimal", type=click.Choice([".", ","]), help="Text: the decimal mark."),
        click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="Text: how to read 03/04/2026."),
    ]  # fmt: skip
    for option in reversed(options):
        command = option(command)
    return command


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None]]:
    with click.progressbar(length=1000, label="Converting", file=sys.stderr, hidden=not sys.stderr.isatty()) as bar:
        yield lambda done, total: bar.update(1000 * done // max(total, 1) - bar.pos)
        bar.update(1000 - bar.pos)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(VERSION, prog_name="radarconv")
def cli() -> None:
    """Turn radar plots into ENU, ECEF or geodetic measurements with debiased covariances."""


@cli.command()
@click.argument("inputs", nargs=-1, required=True, type=_PATH, metavar="INPUT...")
@click.option("--sensors", required=True, type=_PATH, help="A TOML file with one [[sensor]] table per radar.")
@click.option("-o", "--output", required=True, type=_PATH, help="A .parquet, .csv or .npy file.")
@click.option("--frame", type=click.Choice(list(FRAMES)), default="ecef", show_default=True)
@click.option("--origin", callback=_origin, metavar="LAT_DEG,LON_DEG,HEIGHT_M",
              help="Of enu, ned and stereographic. By default the one sensor's site.")  # fmt: skip
@click.option("--method", type=click.Choice(METHODS), default="unbiased", show_default=True)
@click.option("--state", type=click.Choice(list(STATES)), default="position", show_default=True)
@click.option("--sigma-cross-speed-m-s", type=float, help="With --state velocity: a prior in place of angle rates.")
@click.option("--unknown-sensors", type=click.Choice(["flag", "drop", "error"]), default="flag", show_default=True,
              help="What to do with plots of radars that the sensors file lacks.")  # fmt: skip
@_reading_options
@click.option("--chunk-rows", type=int, help="The most plots to convert at a time.")
@click.option("--threads", type=int, help="The most threads to convert with. By default, one core is left to write.")
@click.option("--scheduler", metavar="ADDRESS|local", help="Use Dask. The output is then a folder of Parquet parts.")
def convert(inputs: tuple[Path, ...], sensors: Path, output: Path, **options: Any) -> None:
    """Convert recordings, or folders of them: ASTERIX, captures, CSV, Parquet or .npy."""
    from ..pipeline.files import convert_file

    with _progress_bar() as progress:
        summary = convert_file(inputs, sensors, output, progress=progress, **options)
    click.echo(f"{summary}\nWrote {output}")
    for failure in summary.failures:
        click.echo(f"Error: {failure}", err=True)
    if summary.failures:
        sys.exit(1)


@cli.command()
@click.argument("recording", type=_PATH, metavar="INPUT")
@click.option("--draft", type=_PATH, metavar="SENSORS.toml", help="Draft a new sensors file; - prints it instead.")
@_reading_options
def inspect(recording: Path, draft: Path | None, **reading: Any) -> None:
    """Say what a recording holds: format, sensors, plots, time span and columns."""
    from ..formats.atomic import replacing
    from ..formats.streams import blaming
    from ..pipeline.inspection import inspect

    printed = draft == Path("-")
    if draft and not printed and draft.exists():
        raise RadarconvError(f"{draft} exists, and a draft replaces nothing. Choose another name.")
    contents = inspect(recording, ReadOptions.of(reading))
    click.echo(contents.draft() if printed else contents)
    if draft and not printed:
        with replacing(draft) as temporary, blaming(draft):
            temporary.write_text(contents.draft(), encoding="utf-8")
        click.echo(f"Wrote {draft}. Fill in its missing values.")


@cli.command()
@click.argument("converted", type=_PATH)
@click.option("-o", "--output", required=True, type=_PATH, help="A .png, .svg, .pdf or .jpg file.")
@click.option("--sensors", type=_PATH, help="For the sites, which only Parquet output records.")
def plot(converted: Path, output: Path, sensors: Path | None) -> None:
    """Draw converted output from above, with sites, range rings and error ellipses."""
    from ..pictures.drawing import plot

    plot(converted, output, sensors=sensors)
    click.echo(f"Wrote {output}")


@cli.command()
@click.argument("recording", type=_PATH, metavar="INPUT")
@click.option("--sensors", required=True, type=_PATH, help="The sites and conventions. Sigmas are not needed.")
@click.option("--truth", required=True, type=_PATH, help="A table with time_s, lat_deg, lon_deg and height_m.")
@click.option("--max-gap-s", default=15.0, show_default=True, help="The longest gap in the truth to bridge.")
@_reading_options
def calibrate(recording: Path, sensors: Path, truth: Path, max_gap_s: float, **reading: Any) -> None:
    """Estimate biases and sigmas against a known trajectory, and print the [[sensor]] tables."""
    from ..calibration.fit import calibrate_files

    click.echo(calibrate_files(recording, sensors, truth, max_gap_s, reading), nl=False)


@cli.command()
@click.option("--plots", type=click.IntRange(1, 20_000_000), default=1_000_000, help="How many to simulate.")
@click.option("--keep", type=_PATH, metavar="FOLDER", help="Keep the files, in a new folder.")
def demo(plots: int, keep: Path | None) -> None:
    """Convert a simulated two-radar scene, and report the speed and the covariances' honesty."""
    from .demo import demo

    for line in demo(plots, keep):
        click.echo(line)


class _SayOnce(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() not in self._said:
            self._said.add(record.getMessage())
            click.echo("\r" * sys.stderr.isatty() + record.getMessage(), err=True)


def main() -> None:
    log = logging.getLogger("radarconv")
    log.setLevel(logging.INFO)
    log.addHandler(_SayOnce())
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    # Leave through the same clean-up as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        cli()
    except RadarconvError as error:
        sys.exit(f"Error: {error}")
