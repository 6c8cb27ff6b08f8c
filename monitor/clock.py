"""The frame clock that every stage shares."""

from datetime import UTC, datetime
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Seconds: TypeAlias = float
Samples: TypeAlias = NDArray[np.float32]
"""Mono sound at `SAMPLE_RATE`, full scale 1."""

SAMPLE_RATE = 16_000
FRAME_RATE = 50
FRAME_SAMPLES = SAMPLE_RATE // FRAME_RATE


def frames_in(duration: Seconds) -> int:
    return round(duration * FRAME_RATE)


def rfc3339(moment: Seconds) -> str:
    """A Unix time in UTC, to the millisecond."""
    text = datetime.fromtimestamp(moment, UTC).isoformat(timespec="milliseconds")
    return text.replace("+00:00", "Z")
