"""What JSON may hold. Its parser recurses into each level, and gives every row room for every key."""

import re

import numpy as np

from ...model.errors import RadarconvError

MOST_DEPTH = 32
MOST_RARE_KEYS = 500
_ALL_BUT_BRACKETS = bytes(set(range(256)) - set(b"[]{}\n"))
_TEXT = re.compile(rb'"(?:[^"\\\n]|\\.)*+"')
_KEY = re.compile(rb'"((?:[^"\\\n]|\\.)*+)"\s*:')


def too_deep() -> RadarconvError:
    return RadarconvError(f"its JSON is nested beyond the limit of {MOST_DEPTH} levels. Leave that field out.")


def check_depth(block: bytes) -> None:
    if not re.search(rb"[^\n]{%d}" % MOST_DEPTH, block.translate(None, _ALL_BUT_BRACKETS)):
        return
    marks = np.frombuffer(_TEXT.sub(b"", block).translate(None, _ALL_BUT_BRACKETS), np.uint8)
    depths = np.cumsum(np.isin(marks, list(b"[{")).astype(int) - np.isin(marks, list(b"]}")))
    line_starts = np.maximum.accumulate(np.where(marks == ord("\n"), np.arange(len(marks)), 0))
    if np.any(depths - np.where(line_starts > 0, depths[line_starts], 0) > MOST_DEPTH):
        raise too_deep()


def check_keys(block: bytes, seen: set[bytes]) -> None:
    """Adds the block's keys to those `seen`. Many are no harm if most rows have them."""
    keys = _KEY.findall(block)
    seen.update(keys)
    if len(seen) - 10 * len(keys) / max(block.count(b"\n"), 1) > MOST_RARE_KEYS:
        raise RadarconvError(
            f"its JSON has more than the limit of {MOST_RARE_KEYS} keys that few lines share. "
            'Write what varies as a value, as in {"id": "A7"}, or leave that field out.'
        )
