"""How well the language's common words explain the same sound as a match."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from monitor.matching.tokens import Floats, Room, step
from monitor.phones.inventory import BOUNDARY, Phones
from monitor.watchlist.network import Integers, Trie, lexicon_trie

# The power to which a word's probability is raised, to weigh it against the sound.
_LANGUAGE_WEIGHT = 0.45
# Tokens lighter than the best by this factor are dropped.
_BEAM = 2e-3
_NOTHING = 1e-30
LONGEST_WORD = 40


class Lexicon(NamedTuple):
    trie: Trie
    prior: Floats


def build_lexicon(words: Sequence[Phones]) -> Lexicon:
    """`words` come most frequent first, and Zipf's law gives their probabilities."""
    prior = (0.1 / (np.arange(len(words)) + 2.0)) ** _LANGUAGE_WEIGHT
    return Lexicon(lexicon_trie([(*word, BOUNDARY) for word in words]), prior)


@njit(cache=True, nogil=True)
def rival_weight(
    lexicon: Lexicon,
    banned: Integers,
    weights: NDArray[np.float32],
    first: int,
    last: int,
    room: Room,
) -> float:
    """The log weight of the best run of words that covers frames `first` to `last`.

    The `banned` words, which are the name's own, take no part.
    """
    trie = lexicon.trie
    now, after, place = room
    floor = np.empty(LONGEST_WORD + 2)
    count, entering, best, leader = 0, 1.0, _NOTHING, 1.0
    for frame in range(len(weights)):
        floor[:] = max(leader * _BEAM, _NOTHING)
        count = step(trie, floor, weights[frame], now, count, after, place, entering, frame)
        now, after = after, now
        ended, leader = 0.0, 0.0
        for token in range(count):
            node = now[0][token]
            leader = max(leader, now[1][token, 0], now[1][token, 1])
            for ending in range(trie.ending_start[node], trie.ending_start[node + 1]):
                word = trie.ending[ending]
                weight = now[1][token, 0] * lexicon.prior[word]
                if weight > ended and not (banned == word).any():
                    ended = weight
        entering = 1.0 if frame < first else ended
        leader = max(leader, entering)
        if frame > last:
            best = max(best, ended, leader * _BEAM * _BEAM if frame == len(weights) - 1 else 0.0)
    return float(np.log(best))
