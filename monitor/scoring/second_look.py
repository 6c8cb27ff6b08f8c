"""The second look: its model, when it is worth taking, and what it does to a score."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from monitor.acoustic.runtime import DEFAULT_PROVIDER
from monitor.acoustic.whisper import Whisper
from monitor.clock import Samples
from monitor.errors import NamedropError
from monitor.scoring import scorer
from monitor.scoring.detector import Detector
from monitor.scoring.hearing import Hearing
from monitor.scoring.looks import Look
from monitor.scoring.spotter import Hit

SETTINGS = ("auto", "off", "base", "small")
# How near its threshold's a candidate's log odds must be for `auto` to look. Where Whisper has
# heard little of the language, as in Swahili, a look seldom turns any but the nearest. If such a
# language has a word model, looks spoil as many decisions as they mend on development speech.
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

    def reach(self, detector: Detector) -> float:
        """How far from its threshold, in log odds, a candidate gets a look. 0 if none does."""
        if not self.available:
            return 0.0
        if self.setting != "auto":
            return math.inf
        if detector.g2p.language.split("-")[0] in _WELL_KNOWN:
            return _WORTH_A_LOOK
        return 0.0 if detector.words else _IN_OTHER_LANGUAGES

    def is_worth(self, look: Look, detector: Detector) -> bool:
        """`auto` looks only where that is likely to change a decision."""
        return look.margin < self.reach(detector)

    def take(
        self, look: Look, sound: Samples, detector: Detector, source: object = None
    ) -> Sequence[Hit]:
        """`look.every`, in the same order, scored again. `sound` is its frames.

        The last transcript of the same `source` serves again, if it covers them.
        """
        if (whisper := self.load()) is None:
            return look.every
        hearing = next((h for s, h in self._recent if s == source and h.covers(look)), None)
        if hearing is None:
            hearing = Hearing(whisper, detector, sound, look)
            self._recent = [] if source is None else [*self._recent[-1:], (source, hearing)]
        weigh, wanted = scorer.network(self.size), hearing.speaks_of(look)

        def again(hit: Hit) -> Hit:
            inputs = np.array(hearing.evidence(hit, hit.odds - detector.prior(hit.term)))
            odds = hit.odds + float(weigh(inputs))
            return replace(hit, odds=odds, final=True, second_look=True, text=hearing.text)

        return [again(hit) if hit in wanted else hit for hit in look.every]
