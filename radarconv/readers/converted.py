"""`read_measurements`: converted output, as `Measurements` again."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import cast

import numpy as np

from ..model.choices import FRAMES, STATES, FrameName
from ..model.earth import WGS84
from ..model.errors import RadarconvError
from ..model.measurements import COMMON_SIGMA, OUTPUTS, Common, Measurements, column_names, derivative_names
from ..model.sensor import UNNAMED, id_text, sensor_of
from ..model.version import FORMAT_VERSION
from ..storage.folders import recordings_in
from ..storage.media import PathLike, blaming
from ..tables.chunk import Chunk
from .metadata import read_metadata
from .options import CHUNK_ROWS, ReadOptions
from .reading import tell
from .recording import Recording
from .sensors_file import site_of


class ConvertedFile:
    """Its frame and state are told by its columns. Parquet and Arrow also record the method, origin and sites."""

    def __init__(self, path: Path, chunk_rows: int = CHUNK_ROWS) -> None:
        self.recording, metadata = Recording(path, ReadOptions(chunk_rows=chunk_rows)), read_metadata(path)
        with blaming(path):
            if metadata.get("format_version", FORMAT_VERSION) not in range(FORMAT_VERSION + 1):
                raise RadarconvError("it was written by a newer radarconv. Upgrade to read it.")
            self.frame, self.size = _layout(list(self.recording.source.headers.names))
            self._find_derivatives(list(self.recording.source.headers.names), bool(metadata.get("common_errors")))
            if self.frame == "ecef":  # other frames have the same columns
                self.frame = cast(FrameName, metadata.get("frame") or self._by_size())
            self.method = str(metadata.get("method", "unknown"))
            self.origin = site_of(cast(Mapping[str, object], metadata.get("origin") or {}))
            sensors = cast(list[Mapping[str, object]], metadata.get("sensors", []))
            # Only where they stand, so that no setting of theirs can keep the file from opening.
            self.sensors = {
                id_text(keys.get("id", UNNAMED)): sensor_of(
                    site_of(keys), {n: keys[n] for n in keys if n.startswith(("antenna", "ros_mount"))}
                )
                for keys in sensors
            }

    def _find_derivatives(self, columns: list[str], is_apart: bool) -> None:
        """They stand just before the state. Any others are those of an earlier conversion."""
        before = reversed(columns[: columns.index(column_names(self.frame, self.size)[0])])
        own = list(itertools.takewhile(lambda name: name.startswith(("jacobian_", "common_")), before))[::-1]
        common = tuple(name.removeprefix(COMMON_SIGMA) for name in own if name.startswith(COMMON_SIGMA))
        self.has_jacobian = set(derivative_names(self.frame, self.size, True, ())) <= set(own)
        is_whole = set(derivative_names(self.frame, self.size, False, common)) <= set(own)
        self.common = common if (common and is_whole) or (is_apart and not common) else None

    def _derivatives(self, chunk: Chunk) -> tuple[np.ndarray | None, Common | None]:
        def stacked(names: list[str], *shape: int) -> np.ndarray:
            return np.array([chunk.floats(name) for name in names]).T.reshape(chunk.rows, *shape).copy()

        jacobian = (
            stacked(derivative_names(self.frame, self.size, True, ()), self.size, self.size)
            if self.has_jacobian
            else None
        )
        if self.common is None:
            return jacobian, None
        names, count = derivative_names(self.frame, self.size, False, self.common), len(self.common)
        return jacobian, Common.of(self.common, stacked(names[:count], count), stacked(names[count:], self.size, count))

    def _by_size(self) -> str:
        """The platform frame has the columns of ECEF, in which no plot lies near the origin."""
        for chunk in self.recording.chunks():
            distances = np.linalg.norm([chunk.floats(name) for name in FRAMES["ecef"].positions], axis=0)
            if np.isfinite(distances).any():
                return "platform" if np.nanmedian(distances) < WGS84.semi_major_m / 2 else "ecef"
        return "ecef"

    def chunks(self) -> Iterator[tuple[Chunk, Measurements]]:
        """All the columns, and the measurements among them."""
        yield from ((chunk, self.measurements(chunk)) for chunk in self.recording.chunks())
        tell([self.recording])

    def measurements(self, chunk: Chunk) -> Measurements:
        *names, _ = column_names(self.frame, self.size)
        state = np.column_stack([chunk.floats(name) for name in names[: self.size]])
        covariance = np.empty((chunk.rows, self.size, self.size))
        for i, j, name in zip(*np.triu_indices(self.size), names[self.size :], strict=True):
            covariance[:, i, j] = covariance[:, j, i] = chunk.floats(name)
        status = chunk.floats("status")
        if not np.all((status >= 0) & (status < 2**16)):
            raise RadarconvError(f"{self.recording.name}: its status column is damaged. Convert the recording again.")
        jacobian, common = self._derivatives(chunk)
        found = Measurements(
            state=state,
            covariance=covariance,
            status=status.astype(np.uint16),
            jacobian=jacobian,
            common=common,
            frame=self.frame,
            method=self.method,
            origin=self.origin,
        )
        for name, output in OUTPUTS.items():
            setattr(found, name, chunk.floats(output.column) if output.column in chunk else None)
        return found


def _layout(columns: list[str]) -> tuple[FrameName, int]:
    """Output that was converted again holds two results. The newer is the one that ends in `status`."""
    layouts = {
        (cast(FrameName, frame), size): column_names(frame, size)
        for size in sorted(STATES.values(), reverse=True)
        for frame in FRAMES
    }
    whole = [layout for layout, names in layouts.items() if set(names) <= set(columns)]
    if not whole:
        raise RadarconvError("this is not converted output. Run radarconv convert first, and give what it writes.")
    until_status = columns[: columns.index("status") + 1]
    return next((layout for layout in whole if until_status[-len(layouts[layout]) :] == layouts[layout]), whole[0])


def open_converted(path: PathLike, chunk_rows: int = CHUNK_ROWS) -> list[ConvertedFile]:
    """A file, or the parts in a folder."""
    paths = [part for part, _ in recordings_in(path)] if Path(path).is_dir() else [Path(path)]
    first, *others = files = [ConvertedFile(part, chunk_rows) for part in paths]
    for other in others:
        if any(
            getattr(other, name) != getattr(first, name)
            for name in ("frame", "size", "origin", "has_jacobian", "common")
        ):
            raise RadarconvError(
                f"{first.recording.name} and {other.recording.name} differ in frame, origin, state or derivatives. "
                "Read them apart."
            )
    return files


def read_measurement_chunks(path: PathLike, *, chunk_rows: int = CHUNK_ROWS) -> Iterator[Measurements]:
    """Open converted output piece by piece.

    Args:
        path: Output in any format, or a folder of parts.
        chunk_rows: The most rows in a piece.

    Returns:
        An iterator of `Measurements`, which together hold the rows of `read_measurements`.

    Raises:
        RadarconvError: As `read_measurements` does.

    Examples:
        >>> plots, sensors, _ = rc.simulate()
        >>> np.save("plots.npy", plots)
        >>> _ = rc.convert_file("plots.npy", sensors, "out.parquet")
        >>> [len(m) for m in rc.read_measurement_chunks("out.parquet", chunk_rows=2000)]
        [2000, 400]
    """
    return (some for file in open_converted(path, chunk_rows) for _, some in file.chunks() if len(some))


def read_measurements(path: PathLike) -> Measurements:
    """Open converted output again.

    Args:
        path: Output in any format, or a folder of parts.

    Returns:
        Row i is row i of `read(path)`. CSV and `.npy` record no `origin`, which is then None, and no `method`,
        which is "unknown". Any Jacobian and shared errors come back too.

    Raises:
        RadarconvError: The file is not converted output, is damaged, or is of a later format.

    Examples:
        >>> plots, sensors, _ = rc.simulate()
        >>> np.save("plots.npy", plots)
        >>> _ = rc.convert_file("plots.npy", sensors, "out.parquet")
        >>> rc.read_measurements("out.parquet").covariance.shape
        (2400, 3, 3)
    """
    files = open_converted(path)
    parts = [files[0].measurements(files[0].recording.empty()), *(some for file in files for _, some in file.chunks())]
    each_has = {
        name: [getattr(part, name) for part in parts]
        for name in ("state", "covariance", "status", "jacobian", *OUTPUTS)
    }
    common = parts[0].common
    if common:
        each = [(part.common, part.valid[:, None]) for part in parts if part.common]
        sigmas = np.concatenate([np.where(valid, one.sigmas, np.nan) for one, valid in each])
        common = Common.of(common.names, sigmas, np.concatenate([one.jacobian for one, _ in each]))
    whole = dataclasses.replace(parts[0], common=common)
    for name, arrays in each_has.items():
        setattr(whole, name, None if any(array is None for array in arrays) else np.concatenate(arrays))
    return whole
