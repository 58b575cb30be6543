"""What the command says, and how it ends."""

import logging
import os
import shutil
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

import click

from ..model.errors import RadarconvError, printable


def say(text: object, err: bool = False) -> None:
    click.echo("\n".join(map(printable, str(text).split("\n"))), err=err)


def print_file(text: str) -> None:
    """As UTF-8 whatever the locale, since TOML allows nothing else."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    say(text.rstrip())


@contextmanager
def progress_bar(label: str, hidden: bool = False) -> Iterator[Callable[[int, int], None]]:
    with click.progressbar(length=1000, label=label, file=sys.stderr, hidden=hidden or not sys.stderr.isatty()) as bar:
        yield lambda done, total: bar.update(1000 * min(done, total) // max(total, 1) - bar.pos)
        bar.update(1000 - bar.pos)


class _Compiling(logging.Handler):
    """On a terminal, one line that goes away. Elsewhere only the first message is given."""

    def __init__(self) -> None:
        super().__init__()
        self._has_spoken = False

    def emit(self, record: logging.LogRecord) -> None:
        if sys.stderr.isatty() and (hasattr(record, "compiling") or hasattr(record, "compiled")):
            line = f"Compiling {record.compiling} …" if hasattr(record, "compiling") else ""
            click.echo(f"\r\033[K{line[: shutil.get_terminal_size().columns - 1]}\r", nl=False, err=True)
        elif record.levelno >= logging.INFO and not self._has_spoken:
            self._has_spoken = True
            is_usual = hasattr(record, "compiling")
            click.echo(
                "Compiling for the first use. Later runs start sooner." if is_usual else record.getMessage(), err=True
            )


def _stop(number: int, _frame: object) -> NoReturn:
    """Leave through every clean-up, with the exit code that a shell gives for this signal."""
    sys.exit(128 + number)


@contextmanager
def as_a_command() -> Iterator[None]:
    log = logging.getLogger("radarconv")
    log.setLevel(logging.DEBUG)
    log.addHandler(_Compiling())
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {printable(str(message))}\n"
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        # nohup has the hang-up ignored, and that must stay so.
        if hasattr(signal, name) and (name != "SIGHUP" or signal.getsignal(signal.SIGHUP) != signal.SIG_IGN):
            signal.signal(getattr(signal, name), _stop)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        yield
    except RadarconvError as error:
        _fail(str(error))
    except MemoryError:
        _fail("there is not enough memory. Pass fewer --threads or a smaller --chunk-rows, or split the input.")
    except OSError as error:  # files have been blamed by name, so this is what is left
        _fail(f"standard output: {error.strerror or error}. Check the disk, or write to another file.")


def _fail(message: str) -> NoReturn:
    try:
        sys.stdout.flush()
    except OSError:
        _discard_output()
    sys.exit(f"Error: {message}")


def _discard_output() -> None:
    """Python flushes standard output once more as it ends."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def until_the_pipe_closes() -> Iterator[None]:
    """A reader that has seen enough, such as `head`, is no failure."""
    try:
        yield
    except BrokenPipeError:
        _discard_output()
