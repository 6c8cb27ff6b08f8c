"""The second look: Whisper on the seconds round a doubtful candidate, with and without the name."""

import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from rapidfuzz import fuzz
from rapidfuzz.distance import Levenshtein

from monitor.acoustic.runtime import DEFAULT_PROVIDER
from monitor.acoustic.whisper import Transcript, Whisper
from monitor.clock import FRAME_RATE, Samples
from monitor.errors import NamedropError
from monitor.lattice.record import best_phones, posteriors
from monitor.matching.matcher import CONTEXT, Candidate
from monitor.phones.inventory import BLANK, FIRST_PHONE, without_boundaries
from monitor.scoring import scorer
from monitor.scoring.detector import Detector
from monitor.scoring.evidence import name_letters, plain_letters
from monitor.scoring.spotter import Hit
from monitor.watchlist.entry import Term

SETTINGS = ("auto", "off", "base", "small")
BEFORE, AFTER = round(1.6 * FRAME_RATE), round(0.9 * FRAME_RATE)
"""The frames heard on either side of a candidate."""
# Candidates share one look if it need be no longer than this.
_LONGEST_LOOK = round(6.5 * FRAME_RATE)
# A transcript goes on until it has this many letters for each phone known to be in its sound.
_LETTERS_A_PHONE = 0.9
# How many tokens after the name are scored too, since they may fit it or not.
_FOLLOWING = 2
# How near its threshold's a candidate's log odds must be for `auto` to look. Where Whisper has
# heard little of the language, as in Swahili, a look seldom turns any but the nearest.
_WORTH_A_LOOK, _IN_OTHER_LANGUAGES = 4.5, 1.5
_WELL_KNOWN = frozenset(
    [
        "ar",
        "bg",
        "bs",
        "ca",
        "cs",
        "da",
        "de",
        "el",
        "en",
        "es",
        "fi",
        "fr",
        "gl",
        "he",
        "hi",
        "hr",
        "hu",
        "id",
        "it",
        "ja",
        "ko",
        "ms",
        "nb",
        "nl",
        "no",
        "pl",
        "pt",
        "ro",
        "ru",
        "sk",
        "sl",
        "sv",
        "ta",
        "th",
        "tl",
        "tr",
        "uk",
        "ur",
        "vi",
        "zh",
    ]
)


class Look(NamedTuple):
    """Doubtful candidates that are near enough to be settled by one transcript."""

    hits: list[Hit]
    start: int
    end: int

    @property
    def margin(self) -> float:
        return min(hit.margin for hit in self.hits)


def _phone_frames(candidate: Candidate) -> list[int]:
    """The frames in and round a candidate at which a phone begins."""
    best = posteriors(candidate.context).argmax(axis=1)
    begun = (best >= FIRST_PHONE) & (np.diff(best, prepend=BLANK) != 0)
    return [candidate.start - CONTEXT + int(frame) for frame in np.flatnonzero(begun)]


def plan_looks(hits: Iterable[Hit]) -> list[Look]:
    """The most doubtful first. A candidate joins the look of a more doubtful one where it can."""
    looks: list[Look] = []
    for hit in sorted(hits, key=lambda hit: hit.margin):
        start, end = max(hit.candidate.start - BEFORE, 0), hit.candidate.end + AFTER
        for number, look in enumerate(looks):
            first, last = min(start, look.start), max(end, look.end)
            if last - first <= _LONGEST_LOOK:
                looks[number] = Look([*look.hits, hit], first, last)
                break
        else:
            looks.append(Look([hit], start, end))
    return looks


class Hearing:
    """Whisper's transcript of some sound, and what it says of each candidate there."""

    def __init__(self, whisper: Whisper, detector: Detector, sound: Samples, look: Look) -> None:
        self._whisper, self._g2p, self._look = whisper, detector.g2p, look
        frames = {frame for hit in look.hits for frame in _phone_frames(hit.candidate)}
        letters = _LETTERS_A_PHONE * sum(look.start <= frame < look.end for frame in frames)
        self._transcript: Transcript = whisper.transcribe(
            sound, detector.g2p.language, lambda text: len(plain_letters(text)) >= letters
        )
        tokens = self._transcript.tokens
        pieces = [whisper.decode([token]) for token in tokens]
        starts = [
            n for n, its in enumerate(pieces) if n == 0 or its[:1] == " " or pieces[n - 1] == "-"
        ]
        # A script with no spaces between its words may be cut at any token.
        self._edges = [
            *(starts if 6 * len(starts) > len(tokens) else range(len(tokens))),
            len(tokens),
        ]
        self._words = [
            whisper.decode(tokens[a:b]) for a, b in zip(self._edges, self._edges[1:], strict=False)
        ]
        self._phones = [without_boundaries(self._g2p.phones(word)) for word in self._words]
        self.text = whisper.decode(tokens).strip()

    def covers(self, look: Look) -> bool:
        return (
            self._look.start <= look.start + BEFORE // 2 and look.end - AFTER // 2 <= self._look.end
        )

    def _nearest(self, term: Term, candidate: Candidate) -> tuple[int, int, float, float]:
        """The words that stand where the name would, and how alike their letters and phones are."""
        alike, letters = Levenshtein.normalized_similarity, name_letters(term.spelling)
        ways = [without_boundaries(way.phones) for way in term.pronunciations]
        heard = without_boundaries(best_phones(candidate.costs))
        sizes = np.cumsum([0, *map(len, self._phones)]) / max(sum(map(len, self._phones)), 1)
        middle = ((candidate.start + candidate.end) / 2 - self._look.start) / (
            self._look.end - self._look.start
        )
        best, merit = (0, 0, 0.0, 0.0), -np.inf
        for first in range(len(self._words)):
            for last in range(
                first + 1, min(first + len(term.spelling.split()) + 2, len(self._words)) + 1
            ):
                phones = [phone for word in self._phones[first:last] for phone in word]
                spelled = alike(letters, name_letters("".join(self._words[first:last])))
                sounded = max(alike(way, phones) for way in ways)
                away = abs((sizes[first] + sizes[last]) / 2 - middle)
                if (its := spelled + sounded + alike(heard, phones) - away) > merit:
                    best, merit = (first, last, spelled, sounded), its
        return best

    def evidence(self, hit: Hit, odds: float) -> list[float]:
        """The scorer's inputs. `odds` are the lattice's, for a name said twice an hour."""
        term, transcript = hit.term, self._transcript
        first, last, spelled, sounded = self._nearest(term, hit.candidate)
        start, stop = self._edges[first], self._edges[last]
        while stop > start + 1 and not name_letters(
            self._whisper.decode(transcript.tokens[stop - 1 : stop])
        ):
            stop -= 1  # punctuation and a possessive ending stay after the name
        hyphened = self._whisper.decode(transcript.tokens[start - 1 : start]) == "-"
        name = self._whisper.encode(
            ("" if hyphened else " ")
            + (
                term.spelling.title()
                if term.spelling.isupper() and len(term.spelling) > 4
                else term.spelling
            )
        )[:40]
        following = transcript.tokens[stop : stop + _FOLLOWING]
        forced = self._whisper.force(transcript, start, [*name, *following])
        scores = transcript.log_probabilities()
        own, theirs = forced[: len(name)] or [0.0], scores[start:stop] or [0.0]
        gain = 0.0 if spelled == 1 else sum(forced) - sum(scores[start : stop + _FOLLOWING])
        lattice = bytes(without_boundaries(best_phones(hit.candidate.context)))
        agreement = (
            fuzz.partial_ratio(lattice, bytes(p for word in self._phones for p in word)) / 100
        )
        return [
            odds / 3,
            max(gain, -40) / 10,
            max(gain, -40) / max(len(plain_letters(term.spelling)), 3),
            np.log1p(max(-gain, 0)) / 2,
            max(sum(own), -50) / 15,
            max(min(own), -20) / 6,
            max(own[0], -20) / 6,
            max(sum(theirs), -20) / 4,
            2 * spelled,
            2 * sounded,
            spelled == 1,
            min(last - first, 4) - len(term.spelling.split()),
            np.log(max(len(plain_letters(term.spelling)), 1) / 7) * 2,
            sum(scores) / max(len(scores), 1) * 2,
            3 * agreement,
        ]


class SecondLook:
    """Its model loads when it is first needed. If that fails, it says so once and looks no more."""

    def __init__(
        self, setting: str, say: Callable[[str], None], provider: str = DEFAULT_PROVIDER
    ) -> None:
        if setting not in SETTINGS:
            raise NamedropError(
                f"There is no second look {setting!r}. Choose from {', '.join(SETTINGS)}."
            )
        self.setting, self._say, self._provider = setting, say, provider
        self.size = "small" if setting == "auto" else setting
        self.available = setting != "off"
        self._whisper: Whisper | None = None
        self._recent: list[tuple[object, Hearing]] = []
        self._loading = threading.Lock()

    def load(self) -> Whisper | None:
        with self._loading:
            if self.available and self._whisper is None:
                try:
                    self._whisper = Whisper(self.size, self._provider)
                except Exception as error:  # no network, no room, or a damaged file
                    self.available = False
                    self._say(f"Going on without the second look. {error}")
            return self._whisper

    def is_worth(self, look: Look, detector: Detector) -> bool:
        """`auto` looks only where that is likely to change a decision."""
        known = detector.g2p.language.split("-")[0] in _WELL_KNOWN
        reach = _WORTH_A_LOOK if known else _IN_OTHER_LANGUAGES
        return self.setting != "auto" or look.margin < reach

    def take(
        self, look: Look, sound: Samples, detector: Detector, source: object = None
    ) -> Sequence[Hit]:
        """The look's hits, in the same order, scored again. `sound` is its frames.

        The last transcript of the same `source` serves again, if it covers them.
        """
        if (whisper := self.load()) is None:
            return look.hits
        hearing = next((h for s, h in self._recent if s == source and h.covers(look)), None)
        if hearing is None:
            hearing = Hearing(whisper, detector, sound, look)
            self._recent = [] if source is None else [*self._recent[-1:], (source, hearing)]
        hits, weigh = [], scorer.network(self.size)
        for hit in look.hits:
            inputs = np.array(
                [*hearing.evidence(hit, hit.odds - detector.prior(hit.term)), bool(detector.words)]
            )
            odds = hit.odds + float(weigh(inputs))
            hits.append(replace(hit, odds=odds, final=True, second_look=True, text=hearing.text))
        return hits
