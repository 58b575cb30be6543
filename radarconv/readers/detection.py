"""Tells a recording's format by what it holds, and never by its name."""

import importlib
import re
import zipfile

from ..model.errors import RadarconvError
from ..storage.compression import wrapper_of
from ..storage.media import Medium, Pipe
from ..storage.streams import Stream, unpacked
from ..tables.mapping import Role
from .asterix import signatures
from .mat_check import is_version_4
from .options import ReadOptions
from .source import Source
from .text import lines

_HEAD_BYTES = 1 << 16
_SIGNATURES = {
    rb"PAR1": "parquet",
    rb"\x93NUMPY": "npy",
    rb"(?s)ARROW1|\xff{4}[^\xff].\0\0": "arrow",  # a stream starts with a marker, and the length of its schema
    rb"MATLAB 5": "mat",
    rb"(?s)(.{512}|.{1024}|.{2048})?\x89HDF\r\n|MATLAB 7\.3": "hdf5",
    rb"PK\x03\x04": "zip",
}
_LOAD_IT = "Load it yourself and pass its columns to radarconv.convert"
_REFUSED = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook (.xls). Save it as .xlsx or CSV",
    rb"CDF[\x01\x02\x05]": f"a netCDF-3 file. {_LOAD_IT}",
    rb"SQLite format 3": f"an SQLite database. {_LOAD_IT}",
    rb"ORC[\x00-\x1f]": f"an ORC file. {_LOAD_IT}",
    rb"Obj\x01": f"an Avro file. {_LOAD_IT}",
    rb"#ROSBAG|\x89MCAP": f"a ROS bag or MCAP file. {_LOAD_IT}",
    rb"FEA1": "a Feather file of version 1. Save it as version 2, which is Arrow IPC",
    rb"\x80[\x04\x05]\x95": "a Python pickle, which is never loaded. Save it as Parquet",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive. Unpack it first",
    rb"(?s).{257}ustar": "a tar archive. Unpack it first",
    rb"\x04\x22\x4d\x18": "compressed with LZ4. Unpack it first",
    rb"(\xef\xbb\xbf)?\s*CCSDS_TDM_VERS": "a CCSDS tracking data message. Write its ranges and angles as a table",
    rb"%PDF": "a PDF document. Give a recording or a table of plots",
    rb"\x89PNG|\xff\xd8\xff[\xdb\xe0-\xef]": "a picture. Give a recording or a table of plots",
    rb"(?i)\s*<(\?xml|!doctype|html)": "XML or HTML. Save the table as CSV",
    rb"\s*(\[\s*\[|\{\s*\n)": "one JSON document. Write an array of plots, or one plot to a line",
}
# Each reader is imported only when it is needed, for a quick start.
_READERS = {
    "csv": "text.reader.TextSource",
    "jsonl": "json.reader.JsonSource",
    "json": "json.reader.JsonSource",
    "nmea": "nmea.reader.NmeaSource",
    "gpx": "gpx.GpxSource",
    "hdf5": "hdf5.Hdf5Source",
    "xlsx": "workbook.WorkbookSource",
    "parquet": "arrow_files.ParquetSource",
    "arrow": "arrow_files.IpcSource",
    "npy": "numpy_files.NpySource",
    "npz": "numpy_files.NpzSource",
    "mat": "matlab.MatSource",
}
_RANDOM_ACCESS = ("parquet", "arrow", "npy", "npz", "mat", "xlsx", "zip", "hdf5", "json", "gpx")
_GPX = re.compile(r"(?s)[^<]{0,9}(<!--.*?-->\s*|<[?!](?!--)[^>]*>\s*)*+<([\w.-]+:)?gpx\b")
_SENTENCE = re.compile(r"[$!][A-Z]{5},[^*\r\n]*(\*[0-9A-Fa-f]{2}|$)")


def _detect(medium: Medium, options: ReadOptions) -> str:
    if options.format != "auto":
        return options.format
    with Stream(medium) as stream:
        head = stream.read(_HEAD_BYTES)
    if not head:
        raise RadarconvError("the file is empty. Give a recording or a table of plots.")
    for magic, kind in _SIGNATURES.items():
        if re.match(magic, head):
            return kind
    if b"<" in head[:40] and _GPX.match(lines.decode(head[:8192])):
        return "gpx"
    for magic, what in _REFUSED.items():
        if re.match(magic, head):
            raise RadarconvError(f"this is {what}.")
    if is_version_4(head):
        return "mat"
    if signatures.is_capture(head):
        return "pcap"
    return _kind_of_text(lines.decode(head), options) if lines.is_text(head) else "blocks"


def _kind_of_text(text: str, options: ReadOptions) -> str:
    if re.match(r"\s*\[\s*([^\s,\[\]{]+\s*,\s*){0,99}\{", text):
        return "json"
    if re.search(r'(?m)^\s*\{\s*"', "\n".join(text.lstrip().splitlines()[:2])):
        return "jsonl"
    sample = [line for line in text.splitlines()[:50] if line.strip()]
    if 2 * sum(bool(_SENTENCE.search(line)) for line in sample) >= max(len(sample), 1):
        return "nmea"
    return "hex" if signatures.is_hex_log(text, options.spacing) else "csv"


def _kind_of_zip(medium: Medium) -> str:
    try:
        with medium.open() as file, zipfile.ZipFile(file) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        raise RadarconvError(
            "this zip archive or Excel workbook is truncated or corrupt. Fetch a sound copy."
        ) from None
    if "xl/workbook.xml" in names:
        return "xlsx"
    if names and all(name.endswith(".npy") for name in names):
        return "npz"
    if "content.xml" in names or "xl/workbook.bin" in names:
        raise RadarconvError("this is an OpenDocument or binary Excel workbook. Save it as .xlsx or CSV.")
    raise RadarconvError("this is a zip archive. Unpack it first.")


def open_source(medium: Medium, options: ReadOptions, live: bool = False) -> Source:
    """A pipe is read to its end first, unless it is to be followed `live` and its format allows that."""
    if isinstance(medium, Pipe):
        source = _follow(medium, options) if live else None
        if source:
            return source
        medium = medium.drained()
    kind = _detect(medium, options)
    if kind in _RANDOM_ACCESS:
        medium = unpacked(medium)
    return _reader(_kind_of_zip(medium) if kind == "zip" else kind, medium, options)


def _reader(kind: str, medium: Medium, options: ReadOptions) -> Source:
    if kind not in _READERS and options.mapping.role is not Role.PLOTS:
        from .asterix.truth_reader import open_truth

        return open_truth(medium, options, kind, options.edition)
    if kind not in _READERS:
        from .asterix.reader import AsterixSource

        return AsterixSource(medium, options, kind)
    module, _, name = _READERS[kind].rpartition(".")
    source: Source = getattr(importlib.import_module(f".{module}", __package__), name)(medium, options)
    return source


def _follow(pipe: Pipe, options: ReadOptions) -> Source | None:
    """Waits until enough has arrived to tell the format. None if the pipe has ended, or must be read whole."""
    while len(pipe.head) < 4 << 20:
        pipe.head += pipe.receive()
        if pipe.ended or wrapper_of(pipe.head):
            break
        try:
            kind = _detect(pipe, options)
            if kind in _RANDOM_ACCESS:
                break
            return _reader(kind, pipe, options)
        except RadarconvError:
            if len(pipe.head) >= _HEAD_BYTES:
                raise
    return None
