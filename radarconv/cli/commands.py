"""The `radarconv` command. Each command imports its own work, so that --help is quick."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Unpack, cast

import click

from ..model.choices import FRAMES, METHODS, STATES
from ..model.errors import RadarconvError
from ..model.options import FLAGS, Options
from ..model.version import VERSION
from ..readers.options import FORMATS, ReadKeywords, ReadOptions
from .messages import print_file, progress_bar, say, until_the_pipe_closes

if TYPE_CHECKING:
    from ..model.earth import Site
    from ..model.sensor import Sensors
    from ..navigation.fleet import Fleet

_PATH = click.Path(path_type=Path, readable=False, allow_dash=True)


def _column_pairs(_context: click.Context, _parameter: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs:
        name, sign, header = (part.strip() for part in pair.partition("="))
        if not sign or name in columns:
            raise click.BadParameter(f"{pair}: give each plot column once, as NAME=HEADER, such as range_nm=RHO.")
        columns[name] = header
    return columns


def _origin(_context: click.Context, _parameter: click.Parameter, text: str | None) -> "Site | None":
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
                     help="Read a header or column number as a plot column, as in range_nm=RHO. May be repeated."),
        click.option("--format", type=click.Choice(FORMATS), default="auto",
                     help="The input's format, if its content does not tell."),
        click.option("--strict", is_flag=True, help="Fail if anything is skipped that may have held plots."),
        click.option("--drop-duplicates", is_flag=True, help="ASTERIX: drop plots that were recorded twice."),
        click.option("--port", type=int, help="Captures: read only this UDP port."),
        click.option("--header-bytes", type=int, help="ASTERIX: a recorder's header before each block."),
        click.option("--padding-bytes", type=int, help="ASTERIX: a recorder's padding after each block."),
        click.option("--encoding", help="Text: its encoding, such as cp1251."),
        click.option("--decimal", type=click.Choice([".", ","]), help="Text: the decimal mark."),
        click.option("--date", metavar="YYYY-MM-DD", help="The first plot's day in UTC, for times of day."),
        click.option("--dataset", metavar="NAME", help="HDF5, MATLAB, .npz, Excel: which of several holds the plots."),
        click.option("--assume-detected", is_flag=True, help='For a radar that marks every plot "no detection".'),
        click.option("--mode-s", is_flag=True, help="ASTERIX: also read what aircraft report in Mode S registers."),
        click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="Text: how to read 03/04/2026."),
    ]  # fmt: skip
    for option in reversed(options):
        command = option(command)
    return command


def _conversion_options(command: Callable[..., None]) -> Callable[..., None]:
    for name, text in reversed(FLAGS.items()):
        flag, is_switch = f"--{name.replace('_', '-')}", Options._field_defaults.get(name, False) is False
        command = click.option(flag, is_flag=is_switch, type=bool if is_switch else float, help=text)(command)
    return command


def _navigation_options(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.option("--navigation", multiple=True, type=_PATH, metavar="FILE",
                     help="A moving platform's log of its place or attitude. May be repeated."),
        click.option("--navigation-column", "navigation_columns", multiple=True, metavar="NAME=HEADER",
                     callback=_column_pairs, help="As --column, for the logs: heading_deg=HDG. May be repeated."),
        click.option("--navigation-axes", type=click.Choice(["ros", "ned"]),
                     help="The convention of a log's yaw, pitch or quaternion."),
        click.option("--navigation-delay-s", default=0.0, help="How late the logs' time stamps are."),
        click.option("--navigation-max-gap-s", type=float, help="The longest gap to bridge. By default 5 usual steps."),
    ]  # fmt: skip
    for option in reversed(options):
        command = option(command)
    return command


def _navigation(flags: dict[str, object], sensors: "Sensors") -> "tuple[Fleet | None, list[Path]]":
    """The logs that these flags name, and their paths. The flags are removed."""
    paths = list(cast(tuple[Path, ...], flags.pop("navigation")))
    options = {name.removeprefix("navigation_"): flags.pop(name) for name in list(flags) if "navigation_" in name}
    if not paths and any(options.values()):
        raise RadarconvError("the --navigation-* flags describe a log. Name it with --navigation FILE.")
    if not paths:
        return None, []
    from ..navigation.joining import fleet_at

    return fleet_at(paths, sensors, date_order=flags["date_order"], **options), paths  # type: ignore[arg-type]


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(VERSION, prog_name="radarconv")
def cli() -> None:
    """Turn radar plots into ENU, ECEF or geodetic measurements with debiased covariances."""


@cli.command()
@click.argument("inputs", nargs=-1, required=True, type=_PATH, metavar="INPUT...")
@click.option("--sensors", required=True, type=_PATH, help="A TOML file of [[sensor]] tables, or converted output.")
@click.option("-o", "--output", required=True, type=_PATH, help="A .parquet, .arrow, .csv or .npy file; - prints CSV.")
@click.option("--frame", type=click.Choice(list(FRAMES)), default="ecef", show_default=True)
@click.option("--origin", callback=_origin, metavar="LAT_DEG,LON_DEG,HEIGHT_M",
              help="Of enu, ned and stereographic. By default the one sensor's site.")  # fmt: skip
@click.option("--method", type=click.Choice(METHODS), default="unbiased", show_default=True)
@click.option("--state", type=click.Choice(list(STATES)), default="position", show_default=True)
@_conversion_options
@click.option("--unknown-sensors", type=click.Choice(["flag", "drop", "error"]),
              help="Plots of radars not in the sensors file. By default: flag, if any plot converts.")  # fmt: skip
@click.option("--geometry", is_flag=True, help="With --frame geodetic: write GeoParquet, with a point for each plot.")
@click.option("--merge", is_flag=True, help="Write the plots of all inputs in order of their true times.")
@click.option(
    "--max-delay-s", default=10.0, show_default=True, help="With --merge: how far a file may be out of order."
)
@_navigation_options
@_reading_options
@click.option("--chunk-rows", type=int, help="The most plots to convert at a time.")
@click.option("--threads", type=int, help="The most threads to convert with. By default, one for each core.")
@click.option("--scheduler", metavar="ADDRESS|local", help="Use Dask. The output is then a folder of Parquet parts.")
def convert(
    inputs: tuple[Path, ...],
    sensors: Path,
    output: Path,
    merge: bool,
    max_delay_s: float,
    unknown_sensors: Literal["flag", "drop", "error"] | None,
    geometry: bool,
    threads: int | None,
    scheduler: str | None,
    **flags: object,
) -> None:
    """Convert recordings, folders of them, or - for standard input."""
    from ..pipeline.files import convert_recordings, reading_among
    from ..pipeline.job import Job
    from ..readers.sensors_file import load_sensors

    log, logs = _navigation(flags, radars := load_sensors(sensors))
    job = Job(
        sensors=radars,
        options=Options.among(flags),
        reading=reading_among(flags, radars),
        log=log,
        merge_delay_s=max_delay_s if merge else None,
        unknown_sensors=unknown_sensors or "flag",
        geometry=geometry,
        threads=threads,
        must_convert=not unknown_sensors,
    )
    printed = output == Path("-")
    with until_the_pipe_closes():
        with progress_bar("Converting", hidden=printed and sys.stdout.isatty()) as progress:
            summary = convert_recordings(job, inputs, output, [sensors, *logs], scheduler, progress)
        say(summary if printed else f"{summary}\nWrote {output}", err=printed)
        for failure in summary.failures:
            say(f"Error: {failure}", err=True)
        if summary.failures:
            sys.exit(1)


@cli.command()
@click.argument("recording", type=_PATH, metavar="INPUT")
@click.option("--draft", type=_PATH, metavar="SENSORS.toml", help="Draft a new sensors file; - prints it instead.")
@_reading_options
def inspect(recording: Path, draft: Path | None, **reading: Unpack[ReadKeywords]) -> None:
    """Say what a recording holds: format, sensors, plots, time span and columns."""
    from ..pipeline.inspection import inspect
    from ..storage.atomic import replacing
    from ..storage.media import blaming

    printed = draft == Path("-")
    if draft and not printed and draft.exists():
        raise RadarconvError(f"{draft} exists, and a draft replaces nothing. Choose another name.")
    contents = inspect(recording, ReadOptions.of(reading))
    if printed:
        print_file(contents.draft())
        return
    say(contents)
    if draft:
        with replacing(draft) as temporary, blaming(draft):
            temporary.write_text(contents.draft(), encoding="utf-8")
        say(f"Wrote {draft}. Fill in its missing values; radarconv calibrate finds the sigmas.")


@cli.command()
@click.argument("converted", type=_PATH)
@click.option("-o", "--output", required=True, type=_PATH, help="A .png, .svg, .pdf or .jpg file.")
@click.option("--sensors", type=_PATH, help="For the sites, which CSV and .npy output do not record.")
def plot(converted: Path, output: Path, sensors: Path | None) -> None:
    """Draw converted output from above, with sites, range rings and error ellipses."""
    from ..pictures.drawing import plot

    plot(converted, output, sensors=sensors)
    say(f"Wrote {output}")


@cli.command()
@click.argument("inputs", nargs=-1, required=True, type=_PATH, metavar="INPUT...")
@click.option("--sensors", required=True, type=_PATH, help="The sites and conventions. Sigmas are not needed.")
@click.option(
    "--truth", multiple=True, type=_PATH, help="ADS-B, system tracks, or a table with time_s, lat_deg and lon_deg."
)
@click.option("--truth-column", "truth_columns", multiple=True, metavar="NAME=HEADER", callback=_column_pairs,
              help="As --column, for the truth: lat_deg=latitude. May be repeated.")  # fmt: skip
@click.option("--truth-dataset", metavar="NAME", help="As --dataset, for the truth. Of an NMEA log: ais or gps.")
@click.option("--edition", help="Of CAT021, if the data do not tell: 0.23, 0.26, or one such as 2.4.")
@click.option("--max-gap-s", default=15.0, show_default=True, help="The longest gap in the truth to bridge.")
@click.option("--fit-site", is_flag=True, help="Also fit the site's position.")
@click.option("--fit-tilt", is_flag=True, help="Also fit the antenna's pitch and roll, or its mount's angles.")
@click.option("--report", type=_PATH, metavar="OUT.png", help="Draw the residuals, and the plots with the truth.")
@_navigation_options
@_reading_options
def calibrate(
    inputs: tuple[Path, ...],
    sensors: Path,
    truth: tuple[Path, ...],
    truth_columns: dict[str, str],
    edition: str | None,
    truth_dataset: str | None,
    max_gap_s: float,
    fit_site: bool,
    fit_tilt: bool,
    report: Path | None,
    **reading: Unpack[ReadKeywords],
) -> None:
    """Estimate biases and sigmas, and print the sensors file with them.

    The fit is against the truth, if it is given or lies among the plots; else radar against radar, if
    several share tracks; else from the recording itself: each track's scatter, Mode S registers, and clutter.
    """
    from ..calibration.files import Request, calibrate_files
    from ..calibration.options import FitOptions
    from ..pictures.canvas import check_picture
    from ..pictures.residuals import draw_report
    from ..readers.sensors_file import load_sensors
    from ..storage.atomic import refuse_overwriting

    log, logs = _navigation(cast(dict[str, object], reading), load_sensors(sensors))
    if report:
        check_picture(report)
        refuse_overwriting(report, [*inputs, *truth, *logs, sensors])
    options = FitOptions(max_gap_s, fit_site, fit_tilt)
    request = Request(list(inputs), sensors, list(truth), reading, truth_columns, edition, truth_dataset, options, log)
    with progress_bar("Calibrating") as progress:
        text, found = calibrate_files(request, progress)
    if report:
        draw_report({str(key): one.residuals for key, one in found.items() if one.residuals}, report)
    print_file(text)


@cli.command()
@click.option("--plots", type=click.IntRange(1, 20_000_000), default=1_000_000, help="How many to simulate.")
@click.option("--keep", type=_PATH, metavar="FOLDER", help="Keep the files, in a new folder.")
def demo(plots: int, keep: Path | None) -> None:
    """Convert a simulated two-radar scene, and report the speed and the covariances' honesty."""
    from .demo import demo

    for line in demo(plots, keep):
        say(line)
