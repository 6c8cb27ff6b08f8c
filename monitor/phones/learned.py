"""Spelling rules learned from a pronunciation dictionary."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from monitor.phones import latin
from monitor.phones.inventory import SYMBOLS, Phones, fold, without_boundaries

# The letters to the left and the right that a rule may look at, widest first.
_CONTEXTS = ((2, 2), (1, 2), (2, 1), (1, 1), (0, 1), (1, 0), (0, 0))
_ROUNDS = 4
# Rules are learned from this many words, spread over the dictionary; all are looked up.
_MOST_WORDS = 5000
_Counts = defaultdict[str, Counter[Phones]]


def _align(word: str, phones: Phones, counts: _Counts) -> list[Phones] | None:
    """The likeliest sharing of the phones among the letters, each taking none, one or two."""
    best: dict[int, tuple[float, list[Phones]]] = {0: (0.0, [])}
    for letter in word:
        seen = counts[letter]
        following: dict[int, tuple[float, list[Phones]]] = {}
        total = seen.total() + 1
        for used, (score, shares) in best.items():
            for size in range(min(2, len(phones) - used) + 1):
                share = phones[used : used + size]
                new = score + math.log((seen[share] + (0.1, 0.3, 0.01)[size]) / total)
                if used + size not in following or new > following[used + size][0]:
                    following[used + size] = (new, [*shares, share])
        best = following
    return best[len(phones)][1] if len(phones) in best else None


def _windows(word: str, place: int) -> list[tuple[str, str, str]]:
    padded, at = f"^^{word}$$", place + 2
    return [(padded[at - a : at], padded[at], padded[at + 1 : at + 1 + b]) for a, b in _CONTEXTS]


class LearnedRules:
    """Looks a word up, or reads each letter as it is read in the most similar surroundings."""

    def __init__(self, pairs: Sequence[tuple[str, str]]) -> None:
        self._words = {word.lower(): ipa.replace(" ", "") for word, ipa in reversed(pairs)}
        sample = list(self._words.items())[:: len(self._words) // _MOST_WORDS + 1]
        examples = [(word, without_boundaries(fold(ipa))) for word, ipa in sample]
        counts: _Counts = defaultdict(Counter)
        for letter in {letter for word, _ in examples for letter in word}:
            counts[letter][fold(latin.read(letter))] += 1  # a hint, which the counts soon outweigh
        aligned: list[tuple[str, list[Phones]]] = []
        for _ in range(_ROUNDS):
            aligned = [(w, shares) for w, p in examples if (shares := _align(w, p, counts))]
            counts = defaultdict(Counter)
            for word, shares in aligned:
                for letter, share in zip(word, shares, strict=True):
                    counts[letter][share] += 1
        votes: defaultdict[tuple[str, str, str], Counter[Phones]] = defaultdict(Counter)
        for word, shares in aligned:
            for place, share in enumerate(shares):
                for window in _windows(word, place):
                    votes[window][share] += 1
        self._rules = {window: tally.most_common(1)[0][0] for window, tally in votes.items()}

    def _read_word(self, word: str) -> str:
        ipa = ""
        for place, letter in enumerate(word):
            window = next((w for w in _windows(word, place) if w in self._rules), None)
            ipa += (
                "".join(SYMBOLS[p] for p in self._rules[window]) if window else latin.read(letter)
            )
        return ipa

    def __call__(self, text: str) -> str:
        words = filter(None, re.split(r"[\s\-.,/]+", text.lower()))
        return " ".join(self._words.get(word) or self._read_word(word) for word in words)
