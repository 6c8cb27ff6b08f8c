"""The whole of Whisper, for a few seconds of sound: transcribing it, and scoring other wordings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.acoustic.hub import TOKENIZER, find_file
from monitor.acoustic.mel import log_mel
from monitor.acoustic.runtime import DEFAULT_PROVIDER, cached, open_session
from monitor.clock import FRAME_SAMPLES, SAMPLE_RATE, Samples

Arrays = list[NDArray[np.float32]]

# Whisper was trained on 30 s windows. Less silence after the sound is cheaper, and makes it
# likelier to repeat itself.
_SILENCE_AFTER, _SHORTEST = 3 * SAMPLE_RATE // 2, 5 * SAMPLE_RATE
_TOKENS_A_SECOND = 8
# In a language that it hardly knows, it would often end at once.
_FEWEST_TOKENS = 3
# It is taken to be going round in a loop when this many tokens come again. A name said twice is
# usually fewer.
_LOOP = 5
_CODES = {"cmn": "zh", "nb": "no", "jv": "jw", "fil": "tl"}


@dataclass(frozen=True, eq=False)
class Transcript:
    """A greedy transcript, with what is needed to go on from any point of it."""

    tokens: list[int]
    scores: list[NDArray[np.float32]]
    """The log probability of every token, before each of `tokens` and after the last."""
    prompt: int
    heard: Arrays
    past: Arrays

    def log_probabilities(self) -> list[float]:
        return [float(row[token]) for row, token in zip(self.scores, self.tokens, strict=False)]


def _graphs() -> Any:
    return import_module("monitor.acoustic.whisper_graphs")


class Whisper:
    """Safe to call from several threads. The first use of a size downloads and converts it."""

    def __init__(self, size: str, provider: str = DEFAULT_PROVIDER) -> None:
        from tokenizers import Tokenizer

        name = f"whisper-{size}-int8-v1"
        text = cached(f"{name}-tokenizer.json", lambda: find_file(size, TOKENIZER).read_bytes())
        self._tokenizer = Tokenizer.from_str(text.decode())
        self._encoder = open_session(
            f"{name}-encoder", lambda: _graphs().build_whole_encoder(size), provider
        )
        self._decoder = open_session(
            f"{name}-decoder", lambda: _graphs().build_decoder(size), provider
        )
        self._end, self._start = map(self._special, ("endoftext", "startoftranscript"))
        # These would begin a remark on the sound, such as "(speaking in foreign language)".
        self._remarks = [self.encode(space + sign)[0] for sign in "([*" for space in ("", " ")]

    def _special(self, name: str) -> int:
        return int(self._tokenizer.token_to_id(f"<|{name}|>") or 0)

    def encode(self, text: str) -> list[int]:
        ids = self._tokenizer.encode(text, add_special_tokens=False).ids
        return [token for token in ids if token < self._end]

    def decode(self, tokens: Sequence[int]) -> str:
        return str(self._tokenizer.decode(list(tokens)))

    def _step(
        self, tokens: Sequence[int], heard: Arrays, past: Arrays
    ) -> tuple[NDArray[np.float32], Arrays]:
        before = past[1].shape[1]
        mask = np.triu(np.full((len(tokens), before + len(tokens)), -1e9, np.float32), before + 1)
        inputs = {
            "tokens": np.array([tokens]),
            "positions": before + np.arange(len(tokens))[None],
            "mask": mask,
        }
        inputs |= {f"heard{n}": a for n, a in enumerate(heard)} | {
            f"past{n}": a for n, a in enumerate(past)
        }
        scores, *caches = self._decoder.run(None, inputs)
        return scores[0], caches

    @staticmethod
    def _first(caches: Arrays, count: int) -> Arrays:
        cut = (a[:, :count] if n % 2 else a[:, :, :count] for n, a in enumerate(caches))
        return list(map(np.ascontiguousarray, cut))

    def transcribe(
        self, sound: Samples, language: str, may_end: Callable[[str], bool] = lambda _: True
    ) -> Transcript:
        """For a language that Whisper lacks, it takes the one that sounds nearest.

        It tends to stop at the first full stop, so it is made to go on until `may_end(text)`.
        """
        length = max(len(sound) + _SILENCE_AFTER, _SHORTEST) // FRAME_SAMPLES * FRAME_SAMPLES
        heard = self._encoder.run(
            None, {"mel": log_mel(np.pad(sound, (0, length - len(sound))))[None]}
        )
        base, past = language.split("-")[0], self._first(heard, 0)
        if not (spoken := self._special(_CODES.get(base, base))):
            languages = slice(self._start + 1, self._special("translate"))
            spoken = languages.start + int(
                self._step([self._start], heard, past)[0][0, languages].argmax()
            )
        prompt = [self._start, spoken, self._special("transcribe"), self._special("notimestamps")]
        rows, past = self._step(prompt, heard, past)
        tokens: list[int] = []
        scores = [rows[-1]]
        while len(tokens) < _FEWEST_TOKENS + _TOKENS_A_SECOND * len(sound) / SAMPLE_RATE:
            allowed = scores[-1][: self._end + (len(tokens) >= _FEWEST_TOKENS)].copy()
            allowed[self._remarks] = -np.inf
            token = int(allowed.argmax())
            if token == self._end and not may_end(self.decode(tokens)):
                token = int(allowed[: self._end].argmax())
            ending = [*tokens[1 - _LOOP :], token]
            if token == self._end or any(
                tokens[n : n + _LOOP] == ending for n in range(len(tokens) - _LOOP + 1)
            ):
                break
            tokens.append(token)
            rows, past = self._step([token], heard, past)
            scores.append(rows[0])
        return Transcript(tokens, scores, len(prompt), heard, past)

    def force(self, transcript: Transcript, place: int, tokens: Sequence[int]) -> list[float]:
        """The log probability of each of `tokens`, had they followed the first `place` tokens."""
        rows = [transcript.scores[place]]
        if len(tokens) > 1:
            past = self._first(transcript.past, transcript.prompt + place)
            rows += list(self._step(tokens[:-1], transcript.heard, past)[0])
        return [float(row[token]) for row, token in zip(rows, tokens, strict=True)]
