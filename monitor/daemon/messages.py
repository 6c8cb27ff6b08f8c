"""What passes between the coordinator and a worker. All of it can be pickled."""

from dataclasses import dataclass

from monitor.audio.feed import State
from monitor.audio.opus import Recording
from monitor.audio.source import Source
from monitor.clock import Seconds
from monitor.index.stretch import Track
from monitor.lattice.record import Lattice
from monitor.matching.language import Resources
from monitor.store.detections import Sighting
from monitor.watchlist.entry import Entry


@dataclass(frozen=True)
class StreamPlan:
    id: str
    source: Source
    resources: Resources
    tiers: tuple[str, ...] | None = None
    algorithm: str | None = None
    priority: int = 0
    dead_air_after: Seconds = 30.0


@dataclass(frozen=True)
class Plan:
    """Everything a worker should be doing."""

    streams: tuple[StreamPlan, ...]
    entries: tuple[Entry, ...]
    threshold: float
    max_delay: Seconds


@dataclass(frozen=True)
class Alert:
    sighting: Sighting
    cooldown: Seconds | None
    heard_at: Seconds | None
    """The Unix time at which the end of the name was received, if it was heard live."""


@dataclass(frozen=True)
class Heard:
    """The outcome of one turn at decoding a stream."""

    track: Track
    origin: Seconds
    lattices: list[Lattice]
    recordings: list[Recording]
    alerts: list[Alert]


@dataclass(frozen=True)
class Health:
    stream: str
    run: int
    state: State
    reason: str = ""
    now_playing: str = ""
    level: float = -120.0
    delay: Seconds = 0.0
    window: Seconds = 0.0
    decoded: Seconds = 0.0
    dropped: Seconds = 0.0
    reconnects: int = 0
    stuck: bool = False
    """Whether sound has long been waiting with none of it decoded."""
