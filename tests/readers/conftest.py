import pytest

from radarconv.readers.options import ReadOptions
from radarconv.readers.reading import _columns
from radarconv.readers.recording import Recording
from radarconv.tables.structured import records


@pytest.fixture
def read(tmp_path):
    """Gives the plots and the findings of these bytes."""

    def read(content, **options):
        path = tmp_path / "misleading.csv"
        path.write_bytes(content if isinstance(content, bytes) else b"".join(content))
        recording = Recording(path, ReadOptions.of(options))
        chunks = list(recording.chunks())
        return records([_columns(chunk, [recording]) for chunk in chunks or [recording.empty()]]), recording.findings

    return read
