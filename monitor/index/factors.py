"""The factor transducer of a shard (Allauzen, Mohri and Saraclar), bounded to three phones.

It is deterministic on its input: a tree of phones three deep, at whose leaves an arc for each
segment outputs the segment's number plus 1, weighted by the negative log of the expected count of
those three phones in it. An input label is a phone's index in the inventory.
"""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from numba import njit
from numpy.typing import NDArray

from monitor.lattice.openfst import Machine
from monitor.lattice.record import TIERS, Costs, posteriors, silence
from monitor.phones.inventory import BLANK, BOUNDARY, INDEX, SYMBOLS, Phones

SIZE = len(SYMBOLS)
# Sounds that languages and tiers draw apart differently are one symbol in the index.
FOLD = np.arange(SIZE)
for _phone, _into in {"ɪ": "i", "æ": "a", "ʌ": "a", "y": "u", "ɹ": "r", "ŋ": "n"}.items():
    FOLD[INDEX[_phone]] = INDEX[_into]
FOLD[BOUNDARY] = BLANK
# A factor expected less often than this in a segment is left out. Lower makes shards larger.
LEAST_COUNT = 0.02
_NEGLIGIBLE = 1e-3


@njit(cache=True, nogil=True, fastmath=True)
def expected_counts(frames: NDArray[np.float64], negligible: float) -> NDArray[np.float64]:
    """`[a, b, c]`: how often abc is expected in the string that a CTC lattice spells.

    `frames` is `(frames, symbols)` probabilities with the blank first.
    """
    size = frames.shape[1]
    counts = np.zeros((size, size, size))
    # The probability that the string so far ends in a, or in ab; and that its last phone is
    # still being held, in which case the same symbol again does not start a new one.
    one, one_held = np.zeros(size), np.zeros(size)
    two, two_held = np.zeros((size, size)), np.zeros((size, size))
    new_one, new_two = np.zeros(size), np.zeros((size, size))
    counts_by_pair, pairs = counts.reshape(size, -1), two.reshape(-1)
    for frame in frames:
        for c in range(1, size):
            new_one[c] = heard = frame[c] if frame[c] > negligible else 0.0
            for b in range(size):
                new_two[c, b] = heard * (one[b] + two_held[c, b])
            if heard:
                new_two[c, c] -= heard * one_held[c]
                for pair in range(size * size):
                    counts_by_pair[c, pair] += heard * pairs[pair]
                for a in range(size):
                    counts[c, c, a] -= heard * two_held[c, a]
        blank = frame[0]
        for b in range(size):
            one[b], one_held[b] = one[b] * blank + new_one[b], new_one[b]
            for a in range(size):
                two[b, a], two_held[b, a] = two[b, a] * blank + new_two[b, a], new_two[b, a]
    return counts.T.copy()  # naming the axes takes seconds longer to compile


def segment_counts(costs: Costs) -> NDArray[np.float64]:
    return expected_counts(posteriors(costs) @ np.eye(SIZE)[FOLD], _NEGLIGIBLE)


def warm_up() -> None:
    """Loads or compiles the counting now, and not while streams are waiting for the GIL."""
    segment_counts(silence(0, 1, TIERS).costs)


def build(counts: Iterable[NDArray[np.float64]], least: float = LEAST_COUNT) -> Machine:
    """The transducer for segments with these expected counts, numbered in order."""
    postings = []
    for segment, table in enumerate(counts):
        kept = np.flatnonzero(table > least)
        postings.append((kept, np.full(len(kept), segment + 1), -np.log(table.ravel()[kept])))
    factor, segments, weights = (np.concatenate(part) for part in zip(*postings, strict=True))
    levels = [np.zeros(1, int), *(np.unique(factor // SIZE**n) for n in (2, 1, 0))]
    first = np.cumsum([0, *map(len, levels)])
    sources = [
        first[n] + np.searchsorted(above, below // SIZE)
        for n, (above, below) in enumerate(pairwise(levels))
    ]
    sources.append(first[3] + np.searchsorted(levels[3], factor))
    inner, final = np.zeros(first[4] - 1), first[4]
    arcs = (
        np.concatenate([*(level % SIZE for level in levels[1:]), np.zeros(len(factor))]),
        np.concatenate([inner, segments]),
        np.concatenate([inner, weights]),
        np.concatenate([np.arange(1, final), np.full(len(factor), final)]),
    )
    return Machine.from_arcs(np.concatenate(sources), arcs, [final], "log")


def factors_of(phones: Phones) -> set[tuple[int, ...]]:
    folded = [int(FOLD[phone]) for phone in phones if phone != BOUNDARY]
    return {tuple(folded[n : n + 3]) for n in range(len(folded) - 2)}


@njit(cache=True, nogil=True, boundscheck=True)
def compose(
    states: NDArray[np.void], arcs: NDArray[np.void], factors: NDArray[np.int64], segments: int
) -> NDArray[np.float32]:
    """`(factors, segments)` expected counts: each factor composed with the transducer.

    This walks the machine where it lies, so only the pages on these paths are read from disk.
    """
    counts = np.zeros((len(factors), segments), np.float32)
    for number in range(len(factors)):
        state = 0
        for phone in factors[number]:
            first, following = states[state]["first"], -1
            for arc in range(first, first + states[state]["arcs"]):
                if arcs[arc]["input"] == phone:
                    following = arcs[arc]["next"]
            state = following
            if state < 0:
                break
        if state >= 0:
            for arc in range(
                states[state]["first"], states[state]["first"] + states[state]["arcs"]
            ):
                counts[number, arcs[arc]["output"] - 1] = np.exp(-arcs[arc]["weight"])
    return counts
