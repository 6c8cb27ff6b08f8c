"""Clips loaded, labelled with phones and split into training and development parts."""

import re
import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from monitor.audio.files import read_whole
from monitor.audio.segmenter import frame_power
from monitor.clock import FRAME_RATE, FRAME_SAMPLES, SAMPLE_RATE, Samples
from monitor.errors import AudioError
from monitor.phones import espeak
from monitor.phones.g2p import G2P, default_g2p
from monitor.phones.inventory import Phones
from monitor.training.corpus import Skipped, read_corpus

LONGEST_SECONDS = 35
_MARGIN_FRAMES = 15
_TAG = re.compile(r"<[^>]*>|\[[^\]]*\]")
_WORD = re.compile(r"[^\s.,;:!?¿¡\"“”«»()\-–—…]+")
# With fewer speakers than this, holding some out would cost too much of the variety.
_MANY_SPEAKERS = 8
_BLOCK_CLIPS = 10


@dataclass(frozen=True, eq=False)
class Utterance:
    sound: Samples
    text: str
    phones: Phones
    speaker: str
    language: str
    corpus: str
    spaced: bool = True
    """Whether the spaces in `text` are word boundaries."""

    @property
    def words(self) -> list[str]:
        return words_of(self.text)


def words_of(text: str) -> list[str]:
    return _WORD.findall(_TAG.sub(" ", text))


def _trimmed(sound: Samples) -> Samples:
    """Without the long silences at either end, which cost time and teach nothing."""
    power = frame_power(sound)
    loud = np.flatnonzero(power >= power.max() * 1e-3)
    first, last = max(loud[0] - _MARGIN_FRAMES, 0), min(loud[-1] + _MARGIN_FRAMES, len(power))
    return sound[first * FRAME_SAMPLES : last * FRAME_SAMPLES]


def _fault(sound: Samples, phones: Phones) -> str | None:
    seconds = len(sound) / SAMPLE_RATE
    if not phones:
        return "its transcript has no words"
    if seconds > LONGEST_SECONDS:
        return f"it is longer than {LONGEST_SECONDS} s; cut it into sentences"
    if len(phones) > 0.6 * seconds * FRAME_RATE or seconds < 0.2:
        return "it is too short for its transcript"
    if np.abs(sound).max() < 1e-4:
        return "it is silent"
    return None


def g2p_for_folder(corpus: Path) -> G2P:
    """For a corpus whose folder is named for its language: `de`, `sv-SE`, `en-books`."""
    voice = espeak.voice_for(corpus.name)
    return default_g2p("en" if voice == "en-us" else voice or corpus.name.split("-")[0])


def load(
    corpus: Path, g2p: G2P, most_minutes: float | None = None
) -> tuple[list[Utterance], list[Skipped]]:
    read: Callable[[Path], Samples] = lru_cache(maxsize=1)(read_whole)
    utterances, skipped = [], []
    room = np.inf if most_minutes is None else most_minutes * 60 * SAMPLE_RATE
    for clip in read_corpus(corpus):
        if room <= 0:
            break
        if isinstance(clip, Skipped):
            skipped.append(clip)
            continue
        try:
            sound = read(clip.path)
        except AudioError as error:
            skipped.append(Skipped(str(clip.path), str(error)))
            continue
        if clip.span:
            sound = sound[round(clip.span[0] * SAMPLE_RATE) : round(clip.span[1] * SAMPLE_RATE)]
        text = " ".join(_TAG.sub(" ", clip.text).split())
        phones = g2p.phones(text)
        if fault := _fault(sound, phones):
            skipped.append(Skipped(str(clip.path), fault))
        else:
            room -= len(sound)
            origin = (clip.speaker, g2p.language, str(corpus))
            utterances.append(Utterance(_trimmed(sound), text, phones, *origin))
    return utterances, skipped


def held_out(utterances: Sequence[Utterance], share: float) -> list[bool]:
    """Which utterances are for development: whole speakers where there are many, else blocks.

    A speaker's lot depends only on their id, so one held out of the universal head is held
    out of a pack trained on the same corpus too.
    """
    clips_of = Counter(utterance.speaker for utterance in utterances)
    if len(clips_of) >= _MANY_SPEAKERS:
        chosen = [zlib.crc32(u.speaker.encode()) % 1000 < share * 1000 for u in utterances]
        if share / 3 <= np.mean(chosen) <= share * 2:
            return chosen
    block = max(1, min(_BLOCK_CLIPS, len(utterances) // 20))
    period = round(1 / share)
    return [index // block % period == period - 1 for index in range(len(utterances))]
