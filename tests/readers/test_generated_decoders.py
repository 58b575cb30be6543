"""Each generated ASTERIX decoder against its twin, on sound records and on bad ones."""

import ctypes
from pathlib import Path

import numpy as np
import pytest

from radarconv.readers.asterix import generator, notation, ticks
from radarconv.readers.asterix.coding import coded
from radarconv.readers.asterix.layouts import RADAR
from radarconv.readers.asterix.order import MEMORY, RECENT_REPORTS, put_in_order
from radarconv.readers.asterix.records import decoders_of
from radarconv.readers.asterix.reports import Room
from radarconv.readers.asterix.truth_layouts import EDITIONS, layouts_of
from tests.support import python
from tests.support.asterix_twin import BadRecordError, Record

CASES = [(None, category) for category in (1, 2, 10, 34, 48)]
CASES += [*((edition, 21) for edition in EDITIONS), *(("2", category) for category in (1, 34, 48, 62))]


def noise(random, layout):
    """Bytes that often start with a record: a few announced items, and then mostly small numbers."""
    wanted = np.flatnonzero(random.random(len(layout) + 1) < random.choice([0.1, 0.4]))
    fspec = np.zeros(wanted.max(initial=0) // 7 + random.choice([1, 1, 1, 2]), np.uint8)
    np.bitwise_or.at(fspec, wanted // 7, (128 >> wanted % 7).astype(np.uint8))
    fspec[:-1] |= 1
    body = random.integers(0, 256, 600, np.uint8) & random.choice(np.array([3, 15, 0xC2, 0xFF], np.uint8), 600)
    return fspec.tobytes() + body.tobytes()


def decoded(data, layouts, category):
    """The record's size, its tick and its columns; or None if it is bad."""
    decoder = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 7)(int(decoders_of(layouts)[category]))
    room, memory = Room(0, layouts.kept), np.frombuffer(data + b"\xff" * 8, np.uint8)
    start = memory.ctypes.data
    stop = decoder(start, start + len(data), start, room.ticks.ctypes.data, room.addresses.ctypes.data, 0)
    assert stop != generator.OUT_OF_BOUNDS
    return None if stop == generator.BAD else (stop - start, room.ticks[0], room.reports)


def assert_as_the_twin(data, layouts, category):
    """Gives the twin's record, if it is sound."""
    found = decoded(data, layouts, category)
    try:
        record = Record(data, dict(layouts.categories)[category])
    except BadRecordError:
        assert found is None, data.hex()
        return None
    size, tick, columns = found
    values = record.values | {notation.MARKS: record.marks, notation.CATEGORY: category}
    kind = ticks.ONLY_CARTESIAN if notation.CARTESIAN in values else ticks.NO_POSITION
    kind = ticks.SERVICE if category in (2, 34) else ticks.REPORT if layouts.position in values else kind
    assert (size, tick["kind"], tick["category"]) == (record.size, kind, category)
    ours = {notation.SENSOR: tick["sensor"], notation.TIME: tick["time"], notation.SHORT_TIME: tick["short_time"]}
    ours |= {slot: columns[slot][0] for slot in layouts.kept} if kind == ticks.REPORT else {}
    ours |= {notation.SITE: tick["fingerprint"].view(np.int64)} if kind == ticks.SERVICE else {}
    for slot, value in ours.items():
        expected = values.get(slot, np.nan if slot.type == "f8" else -1)
        assert value == expected or (value != value and expected != expected), (slot, data.hex())
    return record


@pytest.mark.parametrize(("edition", "category"), CASES)
def test_any_bytes_decode_as_by_the_twin(edition, category):
    layouts, random = layouts_of(edition) if edition else RADAR, np.random.default_rng(category)
    layout, sound, slots = dict(layouts.categories)[category], 0, set()
    for _ in range(1000):
        data = noise(random, layout)
        if record := assert_as_the_twin(data, layouts, category):
            sound, slots = sound + 1, slots | set(record.values)
            assert assert_as_the_twin(data[: record.size], layouts, category)
            assert not assert_as_the_twin(data[: random.integers(1, record.size)], layouts, category)
    assert 100 < sound < 950
    assert slots >= {field.slot for item in layout for field in item.fields if hasattr(field, "slot")}


def test_no_decoder_reads_beyond_its_block():
    arguments = "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__, "-k", "any_bytes"
    done = python(*arguments, cwd=Path(__file__).parents[2], NUMBA_BOUNDSCHECK="1")
    assert f"{len(CASES)} passed" in done.stdout, done.stdout


@pytest.mark.parametrize("count", [1, 4096, 4097, 50_000])
def test_keys_are_coded_in_the_order_in_which_they_come(count):
    random = np.random.default_rng(count)
    keys = random.permutation(np.tile(random.choice(2**48, count, replace=False) - 1, 3))
    distinct, codes = coded(keys)
    assert distinct.tolist() == list(dict.fromkeys(keys.tolist())) and np.array_equal(distinct[codes], keys)


@pytest.mark.parametrize("reports_before", [0, 2**32 - 5000])
def test_copies_are_those_of_the_last_4096_reports_however_many_came_before(reports_before):
    prints, recent, expected = np.random.default_rng(0).integers(0, 6000, 30_000).tolist(), {}, []
    for one in prints:
        expected.append(one not in recent)
        recent[one] = True
        if len(recent) > RECENT_REPORTS:
            del recent[next(iter(recent))]
    records, memory, kept = np.zeros(len(prints), ticks.TICK), np.zeros(1, MEMORY), np.empty(len(prints), bool)
    records["fingerprint"], records["time"], memory["reports"] = prints, 100, reports_before
    put_in_order(records, memory, True, np.empty(len(kept), np.int32), *np.empty((2, len(kept))), kept)
    assert kept.tolist() == expected
