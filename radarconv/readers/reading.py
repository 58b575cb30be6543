"""`read` and `read_chunks`: a recording's plots as structured arrays."""

import functools
import math
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from typing import BinaryIO, Unpack

import numpy as np

from ..model.days import DAY_S
from ..storage.folders import recordings_in
from ..storage.media import PathLike, blaming
from ..storage.parallel import in_order
from ..tables.binding import TIMES, time_binding
from ..tables.chunk import Chunk
from ..tables.pieces import Whole, as_piece
from ..tables.structured import Part, records
from ..tables.times import times_of
from .options import ReadKeywords, ReadOptions
from .placing import Forecast, place
from .recording import Recording
from .source import Piece, ReadAgainError


def read(
    path: PathLike | BinaryIO, columns: Mapping[str, str | None] | None = None, **options: Unpack[ReadKeywords]
) -> np.ndarray:
    """Read all the plots of a recording. Its format is told from its content.

    Args:
        path: A file, a folder or a binary file object.
        columns: Plot columns and the headers to read them from, as in `{"range_nm": "RHO"}`.
        **options: `format`, `strict`, `date`, `dataset`, `assume_detected`, `drop_duplicates`, `mode_s`, `port`,
            `header_bytes`, `padding_bytes`, `encoding`, `decimal` and `date_order`. The manual's page on files
            explains them.

    Returns:
        A structured array of shape (n,). Plot columns have our names, with their units, and the rest keep theirs.

    Raises:
        RadarconvError: The file cannot be read. With `strict=True` also for damage and losses, which otherwise
            give a warning.

    Examples:
        >>> _ = Path("plots.csv").write_text("Range (km);AZ [deg]\\n90,5;262\\n")
        >>> rc.read("plots.csv")[["range_km", "azimuth_deg"]].tolist()
        [(90.5, 262.0)]
    """
    return all_records(open_all(path, ReadOptions.of({"columns": columns, **options})))


def all_records(found: list[Recording]) -> np.ndarray:
    def parts(forecast: Forecast | None) -> list[Part]:
        if not forecast:
            place(found)
        held = list(in_order(functools.partial(_in_numpy, piece, found) for piece in pieces_of(found, forecast)))
        if forecast:
            forecast.confirm()
        return [part for part in held if part]

    try:
        held = parts(Forecast.of(found))
    except ReadAgainError:
        for recording in found:
            recording.survey()
        held = parts(None)
    tell(found, any_plots=bool(held))
    if not held:
        return records([_columns(next(pieces_of(found))(), found)])
    return records(held, in_order if len(held) > 1 else None)


def read_chunks(
    path: PathLike | BinaryIO, columns: Mapping[str, str | None] | None = None, **options: Unpack[ReadKeywords]
) -> Iterator[np.ndarray]:
    """Read a recording piece by piece. A pipe's plots come as they arrive.

    Args:
        path: A file, a folder or a binary file object.
        columns: As for `read`.
        **options: Those of `read`, and `chunk_rows`, the most plots in a piece.

    Returns:
        An iterator of structured arrays, which together hold the rows of `read`.

    Raises:
        RadarconvError: As `read` does.

    Examples:
        >>> np.save("plots.npy", rc.simulate().plots)
        >>> [len(chunk) for chunk in rc.read_chunks("plots.npy", chunk_rows=1000)]
        [1000, 1000, 400]
    """
    settings = ReadOptions.of({"columns": columns, **options})
    found = open_all(path, settings, live=True)

    def arrays(piece: Piece) -> list[np.ndarray]:
        return [records([_columns(chunk, found)]) for chunk in piece().split(settings.chunk_rows)]

    def stream() -> Generator[np.ndarray, None, None]:
        for recording in found:
            recording.survey()
        place(found)
        any_plots, first_s = False, math.nan
        for some in in_order(functools.partial(arrays, piece) for piece in pieces_of(found)):
            for chunk in some:
                any_plots, epoch_s = True, _epoch_s(chunk)
                first_s = epoch_s if math.isnan(first_s) else first_s
                yield as_piece(chunk, Whole(first_s)) if abs(epoch_s - first_s) > DAY_S / 2 else chunk
        tell(found, any_plots)

    def again() -> Iterator[Chunk]:
        return Recording(path, settings).chunks()

    is_file = len(found) == 1 and isinstance(path, str | os.PathLike) and os.path.isfile(path)
    name, is_of_day = found[0].name if len(found) == 1 else None, all(one.is_of_day for one in found)
    return FileChunks(stream(), name, again if is_file else None, is_of_day)


def _epoch_s(plots: np.ndarray) -> float:
    """The moment that their seconds count from, if they have timestamps too. Else NaN."""
    names = tuple(name for name in plots.dtype.names or () if name in TIMES)
    if "time" not in names or len(names) < 2 or plots.dtype["time"].kind != "M":
        return math.nan
    head = Chunk({name: plots[name][:9] for name in names if plots.dtype[name].kind in "fiuM"})
    times = times_of(head, time_binding(tuple(head)))
    return times.epoch_s if times else math.nan


class FileChunks(Generator[np.ndarray, None, None]):
    """What `read_chunks` gives. It remembers its file's `name`, which a sensor's `files` may claim.

    `again` reads that file from its start, for a look at its whole span. With `is_of_day`, its seconds count from a
    midnight.
    """

    def __init__(
        self,
        chunks: Generator[np.ndarray, None, None],
        name: str | None,
        again: Callable[[], Iterator[Chunk]] | None,
        is_of_day: bool,
    ) -> None:
        self._chunks, self.name, self.again, self.is_of_day = chunks, name, again, is_of_day

    def send(self, value: None) -> np.ndarray:
        return self._chunks.send(value)

    def throw(self, *error: object) -> np.ndarray:
        return self._chunks.throw(*error)  # type: ignore[call-overload]


def open_all(given: PathLike | BinaryIO | list[PathLike], options: ReadOptions, live: bool = False) -> list[Recording]:
    """Of a file, a folder, a file object, or a list of files and folders."""
    if isinstance(given, list) or (isinstance(given, str | os.PathLike) and os.path.isdir(given)):
        return [Recording(path, options, partition, live) for path, partition in recordings_in(given)]
    return [Recording(given, options, live=live)]


def in_turn(recordings: Iterable[Recording], forecast: Forecast | None = None) -> Iterator[tuple[Recording, Piece]]:
    if forecast:
        return forecast.pieces()
    return ((recording, piece) for recording in recordings for piece in recording.pieces())


def pieces_of(recordings: list[Recording], forecast: Forecast | None = None) -> Iterator[Piece]:
    """All their pieces, with the same columns. The first has no rows."""
    if len(recordings) == 1:
        yield recordings[0].empty
        yield from recordings[0].pieces()
        return
    from ..tables import schemas

    schema = schemas.common_schema(recording.empty().to_arrow().schema for recording in recordings)

    def unified(recording: Recording, piece: Piece) -> Chunk:
        with blaming(recording.name):
            return Chunk.of(schemas.conformed(piece().to_arrow(), schema))

    yield functools.partial(unified, recordings[0], recordings[0].empty)
    yield from (functools.partial(unified, *pair) for pair in in_turn(recordings, forecast))


def _in_numpy(piece: Piece, recordings: list[Recording]) -> Part:
    chunk = piece()
    return _columns(chunk, recordings) if chunk.rows else {}


def _columns(chunk: Chunk, recordings: list[Recording]) -> Part:
    widths = recordings[0].source.text_types if len(recordings) == 1 else {}
    return {
        name: chunk.numpy(name).astype(widths[name], copy=False) if name in widths else chunk.numpy(name)
        for name in chunk
    }


def tell(recordings: Iterable[Recording], any_plots: bool = True) -> None:
    for recording in recordings:
        recording.tell(any_plots)
