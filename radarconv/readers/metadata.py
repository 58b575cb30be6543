"""What converted output records of how it was made."""

import json
from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa

from ..model.version import METADATA_KEY


def read_metadata(path: Path) -> Mapping[str, object]:
    """What was recorded in a Parquet or Arrow output. Empty for any other file."""
    import pyarrow.parquet as pq

    try:
        with path.open("rb") as file:
            schema = pa.ipc.open_file(file).schema if file.read(6) == b"ARROW1" else pq.read_schema(file)
            return dict(json.loads(schema.metadata[METADATA_KEY]))
    except (OSError, ValueError, TypeError, KeyError):
        return {}
