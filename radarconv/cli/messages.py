"""What the command says, and how it ends."""

import logging
import os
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


@contextmanager
def progress_bar(label: str, hidden: bool = False) -> Iterator[Callable[[int, int], None]]:
    with click.progressbar(length=1000, label=label, file=sys.stderr, hidden=hidden or not sys.stderr.isatty()) as bar:
        yield lambda done, total: bar.update(1000 * min(done, total) // max(total, 1) - bar.pos)
        bar.update(1000 - bar.pos)


class _SayOnce(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() not in self._said:
            self._said.add(record.getMessage())
            click.echo("\r" * sys.stderr.isatty() + record.getMessage(), err=True)


def _stop(number: int, _frame: object) -> NoReturn:
    """Leave through every clean-up, with the exit code that a shell gives for this signal."""
    sys.exit(128 + number)


@contextmanager
def as_a_command() -> Iterator[None]:
    log = logging.getLogger("radarconv")
    log.setLevel(logging.INFO)
    log.addHandler(_SayOnce())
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
