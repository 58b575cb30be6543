"""Pairs of a plot and a stretch of the truth, and those that an identity makes."""

from collections.abc import Iterator

import numpy as np

from ..data.identities import NO_ID
from ..data.radar import FEWEST_PLOTS
from ..data.trajectories import Pairs, Trajectories

_FAR_WORSE, _ENOUGH_OF_THE_BEST = 2.0, 0.3


def together(
    keys: np.ndarray, times: np.ndarray, truth: Trajectories, stretches: np.ndarray, wanted: np.ndarray
) -> Iterator[Pairs]:
    """For each of these stretches, the plots in its time span whose key is the wanted one."""
    order = np.lexsort((times, keys))
    keys, times = keys[order], times[order]
    for stretch, low, high in zip(
        stretches, *(np.searchsorted(keys, wanted, side) for side in ("left", "right")), strict=True
    ):
        start = low + np.searchsorted(times[low:high], truth.times[truth.firsts[stretch]], "left")
        stop = low + np.searchsorted(times[low:high], truth.times[truth.lasts[stretch]], "right")
        yield Pairs(order[start:stop], np.full(stop - start, stretch))


def joined(parts: Iterator[Pairs]) -> Pairs:
    return Pairs(*map(np.concatenate, zip(Pairs(np.empty(0, np.intp), np.empty(0, np.intp)), *parts, strict=True)))


def by_identity(truth: Trajectories, keys: np.ndarray, theirs: np.ndarray, times: np.ndarray) -> Pairs:
    """`keys` are the plots' identities, and `theirs` the truth's. One that two tracks have at once pairs nothing."""
    stretch_of = truth.stretch_of(np.arange(len(theirs)))
    changes = np.flatnonzero((np.diff(stretch_of, prepend=-1) != 0) | (np.diff(theirs, prepend=NO_ID) != 0))
    claims = np.unique(np.column_stack([stretch_of[changes], theirs[changes]]).astype(np.int64), axis=0)
    pairs = joined(together(keys, times, truth, *claims[claims[:, 1] != NO_ID].T))
    pairs = pairs.take(of_best_source(pairs, truth))
    return pairs.take(np.bincount(pairs.rows)[pairs.rows] == 1)


def of_best_source(pairs: Pairs, truth: Trajectories) -> np.ndarray:
    """Each plot goes with its best source. Sources that are far worse are left out, if the best are enough."""
    ranks = np.argsort(np.argsort(truth.uncertainties_m, kind="stable"))[truth.sources[pairs.stretches]]
    best = np.full(pairs.rows.max(initial=0) + 1, len(truth.uncertainties_m))
    np.minimum.at(best, pairs.rows, ranks)
    kept, uncertainties = ranks == best[pairs.rows], truth.uncertainties_m[truth.sources[pairs.stretches]]
    good = kept & (uncertainties <= _FAR_WORSE * uncertainties.min(initial=np.inf))
    return np.asarray(good if good.sum() >= max(_ENOUGH_OF_THE_BEST * kept.sum(), FEWEST_PLOTS) else kept)


def candidates(truth: Trajectories, times: np.ndarray, most: int) -> Pairs:
    """Every plot with every track of its time. If those are too many, only some plots are tried."""
    everywhere, stretches = np.zeros(len(times)), np.arange(len(truth.firsts))
    count = sum(len(part.rows) for part in together(everywhere, times, truth, stretches, 0 * stretches))
    keys = np.arange(len(times)) % max(-(-count // most), 1)
    return joined(together(keys, times, truth, stretches, 0 * stretches))
