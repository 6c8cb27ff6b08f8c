"""A phone trigram model: how likely a string of sounds is in the language anyway."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from monitor.phones.inventory import BOUNDARY, SYMBOLS, Phones

Trigram = NDArray[np.float32]
"""`[a, b, c]` is the negative log probability of c after a and b."""


def _interpolate(counts: NDArray[np.float64], lower: NDArray[np.float64]) -> NDArray[np.float64]:
    """Witten-Bell: a history trusts the lower order more, the more kinds of phone follow it."""
    kinds = np.maximum((counts > 0).sum(axis=-1, keepdims=True), 1)
    return np.asarray((counts + kinds * lower) / (counts.sum(axis=-1, keepdims=True) + kinds))


def estimate(sentences: Iterable[Phones]) -> Trigram:
    size = len(SYMBOLS)
    counts = np.zeros((size, size, size))
    for sentence in sentences:
        padded = np.array([BOUNDARY, BOUNDARY, *sentence, BOUNDARY])
        np.add.at(counts, (padded[:-2], padded[1:-1], padded[2:]), 1)
    counts[BOUNDARY, BOUNDARY] = counts[:, BOUNDARY].sum(axis=0)  # a word's start, after anything
    unigram = _interpolate(counts.sum(axis=(0, 1)), np.full(size, 1 / size))
    trigram = _interpolate(counts, _interpolate(counts.sum(axis=0), unigram))
    return -np.log(trigram).astype(np.float32)
