"""A network joined to a pack, and the incremental search of a stream's lattices with it."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from monitor.acoustic.pack import Pack
from monitor.lattice.record import TIERS, WIDTH, Costs, Lattice, silence
from monitor.matching import tiers
from monitor.matching.evidence import RIVAL, Scoring, examine
from monitor.matching.frames import LONGEST_GAP, frame_probabilities, unit_weights
from monitor.matching.rivals import Lexicon, build_lexicon, rival_weight
from monitor.matching.tokens import HOLD, Floats, Room, advance, make_room, no_tokens
from monitor.phones.inventory import BOUNDARY, BROAD_SYMBOLS, SYMBOLS, Phones
from monitor.watchlist.entry import Entry
from monitor.watchlist.network import Integers, Network

# The frames before a match that the second pass reads, for the start of the word.
LEAD = 16
# The longest match, in frames.
MEMORY = 500


@dataclass(frozen=True)
class Beam:
    """Costs in nats, as a constant and an allowance a phone. Wider finds more and is slower."""

    token: tuple[float, float]
    match: tuple[float, float]

    def limits(self, depth: int, scale: float) -> tuple[Floats, Floats]:
        depths = np.arange(depth + 2)
        token, match = (np.exp(-scale * (a + b * depths)) for a, b in (self.token, self.match))
        return token, match


# Enough for nearly every alert, and enough for the weak candidates of a precision-recall curve.
ALERTS = Beam(token=(6.0, 1.3), match=(-0.5, 1.35))
EVERYTHING = Beam(token=(7.0, 1.7), match=(0.0, 1.7))
# Ten classes tell few strings apart, so with only those the same beam would pass nearly anything.
_BROAD_ALONE = 0.75
# Below this threshold the narrow beam would miss matches that should alert.
_LOW_THRESHOLD = 0.1


def beam_for(entries: Iterable[Entry], threshold: float, *, weak: bool = False) -> Beam:
    lowest = min((threshold if e.threshold is None else e.threshold for e in entries), default=1)
    return EVERYTHING if weak or lowest < _LOW_THRESHOLD else ALERTS


@dataclass(frozen=True, eq=False)
class Candidate:
    """A term at frames `start` to `end`. `known` is the frame whose arrival produced it."""

    term: int
    path: int
    start: int
    end: int
    known: int
    evidence: Floats
    shares: Floats
    unit_weights: Floats
    costs: Costs


@lru_cache(maxsize=16)
def _lexicon(words: tuple[Phones, ...]) -> tuple[Lexicon, dict[Phones, int]]:
    return build_lexicon(words), {word: number for number, word in enumerate(words)}


class Matcher:
    """Read-only once made, so every stream of a language shares one."""

    def __init__(
        self, network: Network, pack: Pack, method: tiers.Method, beam: Beam = ALERTS
    ) -> None:
        self.network, self.pack, self.method, self.beam = network, pack, method, beam
        arcs = tiers.unit_arcs(pack, network.units)
        shares = tiers.tier_shares(pack, method, network.units)
        plain = tiers.hybrid_arcs(arcs, shares)[: len(network.units)]
        self.arcs = np.ascontiguousarray(plain.T, np.float32)
        context_row = np.full((len(SYMBOLS), len(BROAD_SYMBOLS), len(BROAD_SYMBOLS)), -1, np.int32)
        context_row[tuple(pack.contexts.T)] = len(network.units) + np.arange(len(pack.contexts))
        self.scoring = Scoring(
            arcs.astype(np.float32),
            shares,
            context_row,
            pack.trigram,
            np.array([pack.tier_weights[t] if t in method.tiers else 0.0 for t in TIERS]),
            tiers.phone_weights(pack, method),
            tiers.ALGORITHMS.index(method.algorithm),
        )
        scale = _BROAD_ALONE if method.tiers == ("broad",) else 1.0
        self.floor, self.bar = beam.limits(int(network.trie.depth.max()), scale)
        self.lexicon, self._word_numbers = _lexicon(pack.words)
        self._local = threading.local()

    def room(self) -> Room:
        if not hasattr(self._local, "room"):
            nodes = max(len(self.network.trie.unit), len(self.lexicon.trie.unit))
            self._local.room = make_room(nodes)
        room: Room = self._local.room
        return room

    def own_words(self, term: int) -> Integers:
        """The common words that are the term itself, or part of it."""
        numbers = []
        for pronunciation in self.network.terms[term].pronunciations:
            for word in bytes(pronunciation.phones).split(bytes([BOUNDARY])):
                numbers.append(self._word_numbers.get(tuple(word), -1))
        return np.array(numbers, np.int32)


class Search:
    """One stream's place in a matcher. What it finds does not depend on how lattices are cut."""

    def __init__(self, matcher: Matcher, start: int = 0) -> None:
        self.matcher = matcher
        self.end = start - LEAD
        self._tokens = no_tokens()
        self._costs: Costs = np.zeros((0, WIDTH), np.uint8)
        self._quiet = np.array([LONGEST_GAP], np.int32)
        self._frames: NDArray[np.float32] = np.zeros((0, WIDTH), np.float32)
        self._weights: NDArray[np.float32] = np.zeros((0, len(SYMBOLS)), np.float32)
        self.push(silence(self.end, LEAD, matcher.method.tiers))

    def push(self, lattice: Lattice) -> list[Candidate]:
        """`lattice` must start where the last one ended."""
        matcher = self.matcher
        frames, quiet = frame_probabilities(lattice.costs, int(self._quiet[-1]))
        weights = unit_weights(frames, quiet, matcher.arcs)
        self._tokens, found, _ = advance(
            matcher.network.trie,
            matcher.floor,
            matcher.bar,
            weights,
            lattice.start,
            self._tokens,
            matcher.room(),
        )
        self._costs = np.concatenate([self._costs[-MEMORY:], lattice.costs])
        self._frames = np.concatenate([self._frames[-MEMORY:], frames])
        self._quiet = np.concatenate([self._quiet[-MEMORY:], quiet])[-len(self._costs) :]
        self._weights = np.concatenate([self._weights[-MEMORY:], weights[:, : len(SYMBOLS)]])
        self.end = lattice.end
        ordered = sorted(found.tolist(), key=lambda match: (match[2], match[0]))
        return [self._examine(*match) for match in ordered]

    def finish(self) -> list[Candidate]:
        """The matches still held, as if silence followed."""
        return self.push(silence(self.end, 2 * HOLD, self.matcher.method.tiers))

    def _examine(self, term: int, start: int, end: int) -> Candidate:
        matcher, known = self.matcher, end + HOLD
        origin = self.end - len(self._costs)
        first = max(start - LEAD, known - MEMORY, origin)
        span = slice(first - origin, known + 1 - origin)
        path, at, heard, evidence, shares = examine(
            matcher.scoring, matcher.network.paths, term, self._frames[span], self._quiet[span]
        )
        if matcher.pack.words and matcher.method.tiers != ("broad",):
            banned, weights = matcher.own_words(term), self._weights[span]
            evidence[RIVAL] = rival_weight(
                matcher.lexicon, banned, weights, at[0], at[-1], matcher.room()
            )
        costs = self._costs[span][at[0] : at[-1] + 1].copy()
        start, end = first + int(at[0]), first + int(at[-1]) + 1
        return Candidate(term, path, start, end, known, evidence, shares, heard, costs)


def warm_up(matcher: Matcher) -> None:
    """Loads both passes' compiled code, or on a first run compiles it, before it is needed."""
    search = Search(matcher)
    search.push(silence(0, MEMORY // 2, matcher.method.tiers))
    if matcher.network.terms:
        search._examine(0, 0, MEMORY // 2 - HOLD - 1)
