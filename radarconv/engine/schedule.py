"""Arranges a body's steps into short passes over a tile of plots.

A whole formula is one long chain of dependent operations, too long for a processor to overlap with
the next plots' and too wide for its registers. A short pass over a few dozen plots is neither.
Values that a later pass needs wait in slots of a scratch tile, which stays in the first-level cache.
"""

from collections.abc import Sequence
from typing import NamedTuple

from .program import Step

_MOST_STEPS = 64
# Of the longest chain of dependent operations in a pass, and roughly how many cycles each adds to it.
_MOST_CYCLES = 36
_CYCLES = {"divide": 13, "sqrt": 20, "multiply": 4, "multiply_add": 4, "add": 3, "subtract": 3, "rint": 3}
# These are at hand in every pass.
CONSTANTS = ("constant", "per_call")


class Pass(NamedTuple):
    loads: dict[int, int]  # the slot of each earlier step that it reads
    steps: list[int]
    stores: dict[int, int]  # the slot of each of its steps that a later pass reads


def fuse_products(steps: Sequence[Step]) -> list[Step]:
    """Turn sums with a product into one operation: ±a·b ± c, with the two signs as its source."""
    fused = list(steps)
    for position, step in enumerate(steps):
        if step.operation in ("add", "subtract"):
            (left, right), sign = step.operands, 1 if step.operation == "add" else -1
            if steps[right].operation == "multiply":
                fused[position] = Step("multiply_add", (*steps[right].operands, left), (sign, 1))
            elif steps[left].operation == "multiply":
                fused[position] = Step("multiply_add", (*steps[left].operands, right), (1, sign))
    return fused


def needed(steps: Sequence[Step], results: Sequence[int]) -> list[int]:
    """The steps that `results` depend on, in order, without the constants."""
    wanted = set(results)
    for position in reversed(range(len(steps))):
        if position in wanted:
            wanted.update(steps[position].operands)
    return [position for position in sorted(wanted) if steps[position].operation not in CONSTANTS]


def _longest_pass(steps: Sequence[Step], order: Sequence[int]) -> int:
    ready: dict[int, int] = {}
    for position in order[:_MOST_STEPS]:
        step = steps[position]
        cycles = max((ready.get(i, 0) for i in step.operands), default=0) + _CYCLES.get(step.operation, 1)
        if cycles > _MOST_CYCLES:
            break
        ready[position] = cycles
    return len(ready)


def passes(steps: Sequence[Step], results: Sequence[int]) -> tuple[list[Pass], int]:
    """The passes, and how many slots they use. The last pass has no steps: it loads `results`."""
    order = needed(steps, results)
    last_use = {operand: turn for turn, position in enumerate(order) for operand in steps[position].operands}
    last_use |= dict.fromkeys(results, len(order))

    def waiting(start: int, cut: int) -> list[int]:
        return [position for position in order[start:cut] if last_use[position] >= cut]

    found: list[Pass] = []
    slots: dict[int, int] = {}
    start = count = 0
    while start < len(order):
        longest = _longest_pass(steps, order[start:])
        ends = range(start + (2 * longest + 2) // 3, start + longest + 1)
        cut = (
            ends[-1] if ends[-1] == len(order) else min(ends, key=lambda cut: len(waiting(start, cut)) / (cut - start))
        )
        own = order[start:cut]
        loads = {i: slots[i] for position in own for i in steps[position].operands if i in slots}
        slots = {position: slot for position, slot in slots.items() if last_use[position] >= cut}
        free = (slot for slot in range(len(order)) if slot not in slots.values())
        stores = dict(zip(waiting(start, cut), free, strict=False))
        slots |= stores
        found.append(Pass(loads, own, stores))
        start, count = cut, max(count, max(slots.values()) + 1)
    return [*found, Pass(slots, [], {})], count
