from pathlib import Path

import pytest

RECORDINGS = Path(__file__).parents[2] / "shared" / "recordings"


@pytest.fixture
def recordings():
    if not RECORDINGS.is_dir():
        pytest.skip("the real recordings are other people's data, and ../shared/recordings is absent")
    return RECORDINGS
