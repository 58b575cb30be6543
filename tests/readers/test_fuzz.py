from pathlib import Path

import pytest

from tests.support import python


@pytest.mark.study
def test_mutated_files_are_read_or_refused_within_bounds():
    done = python("-m", "tests.studies.fuzz", 2400, cwd=Path(__file__).parents[2], NUMBA_BOUNDSCHECK="1")
    assert done.returncode == 0, done.stderr
    read, _, refused, _ = done.stdout.splitlines()[0].split()
    assert int(read) > 1000 and int(refused) > 100

    assert done.stdout.splitlines()[1].startswith("no plot was lost in silence")
