"""Any decoded audio frame to mono at the one sample rate."""

from collections.abc import Iterable
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from monitor.clock import SAMPLE_RATE, Samples

# The memory of the channels' correlation. Shorter follows a fault sooner and flips more easily.
_MEMORY_SAMPLES = SAMPLE_RATE
# A channel this strongly opposed to the loudest one is taken to be wired in reverse.
_INVERTED = -0.5


class Downmix:
    """Mixes channels so that an inverted one adds to the rest instead of cancelling them."""

    def __init__(self, channel: int | None = None) -> None:
        self._channel = channel
        self._covariance = np.zeros((0, 0))

    def __call__(self, sound: NDArray[np.float32]) -> Samples:
        """`sound` is `(channels, samples)`."""
        if not np.vdot(sound, sound) < sound.size:  # corrupt floats can be huge, or not numbers
            sound = np.nan_to_num(np.clip(sound, -8, 8), copy=False)
        if len(sound) == 1 or self._channel is not None:
            return np.asarray(sound[min(self._channel or 0, len(sound) - 1)])
        if len(self._covariance) != len(sound):
            self._covariance = np.zeros((len(sound), len(sound)))
        decay = np.exp(-sound.shape[1] / _MEMORY_SAMPLES)
        self._covariance = decay * self._covariance + sound @ sound.T
        power = self._covariance.diagonal()
        loudest = power.argmax()
        opposed = self._covariance[loudest] < _INVERTED * np.sqrt(power * power[loudest])
        mono: Samples = (np.where(opposed, -1, 1) / len(sound)).astype(np.float32) @ sound
        return mono


def _channels(frame: av.AudioFrame) -> NDArray[np.float32]:
    planes: Any = frame.planes
    return np.array([np.frombuffer(plane, np.float32, frame.samples) for plane in planes])


class Converter:
    """Resamples and mixes down, starting afresh when the rate, layout or format changes."""

    def __init__(self, channel: int | None = None) -> None:
        self._downmix = Downmix(channel)
        self._begin()

    def _begin(self) -> None:
        self._waiting = av.AudioFifo()
        self._resampler = av.AudioResampler("fltp", rate=SAMPLE_RATE, threads=1)

    def push(self, frames: Iterable[av.AudioFrame]) -> list[Samples]:
        """The frames are resampled together, which is far cheaper than one by one."""
        pieces = []
        for frame in frames:
            frame.pts = None  # a broadcast's timestamps jump; time is counted in samples
            try:
                self._waiting.write(frame)
            except ValueError:  # it is not like the frames before it
                pieces += self.flush()
                self._waiting.write(frame)
        return pieces + self._drain()

    def _drain(self) -> list[Samples]:
        return self._convert(self._waiting.read()) if self._waiting.samples else []

    def flush(self) -> list[Samples]:
        if not self._waiting.samples_written:
            return []
        pieces = self._drain() + self._convert(None)
        self._begin()
        return pieces

    def _convert(self, frame: av.AudioFrame | None) -> list[Samples]:
        return [self._downmix(_channels(out)) for out in self._resampler.resample(frame)]
