"""A stream inside a worker: its feed, the sound that waits to be decoded, and its listener."""

import math
import time
from collections import deque
from collections.abc import Callable

from monitor.audio.decoding import LIVE_BATCH
from monitor.audio.feed import Feed, Piece
from monitor.clock import FRAME_RATE, SAMPLE_RATE, Seconds
from monitor.daemon.listener import Listener
from monitor.daemon.messages import Health, StreamPlan
from monitor.matching.language import Language
from monitor.matching.matcher import Matcher

# When sound has paused this long its last words are looked at; after the second, it has ended.
_PAUSED: Seconds = 0.6
_ENDED: Seconds = 20.0


class Channel:
    """The worker's lock guards all but the listener."""

    def __init__(
        self,
        plan: StreamPlan,
        tuning: tuple[Language, Matcher],
        deliver: Callable[["Channel", Piece], None],
    ) -> None:
        self.plan, self.tuning = plan, tuning
        self.run = time.time_ns() // 1_000_000
        self.feed = Feed(
            plan.id, plan.source, plan.dead_air_after, lambda piece: deliver(self, piece)
        )
        self.listener = Listener(plan.id, self.run)
        self.backlog: deque[Piece] = deque()
        self.waiting = self.dropped = 0
        self.arrived = self.served = time.monotonic()
        self.busy = self.leaving = False
        self.peeked = self.closed = True

    @property
    def early(self) -> int:
        """How much of what waits was sent early, as by a server that bursts or serves a file."""
        return min(max(round(self.feed.lead * SAMPLE_RATE), 0), self.waiting)

    @property
    def overdue(self) -> int:
        return self.waiting - self.early

    def delay(self, now: Seconds) -> Seconds:
        return now - self.backlog[0].arrived if self.backlog else 0.0

    def lateness(self, now: Seconds) -> Seconds:
        """How far decoding is behind. Sound that an earlier connection sent early has no lead left
        to show for it, so it is late only once it has also waited."""
        return min(self.delay(now), self.overdue / SAMPLE_RATE)

    def finished(self, now: Seconds) -> bool:
        return self.leaving or self.feed.ended or now - self.arrived > _ENDED

    def paused(self, now: Seconds) -> bool:
        return now - self.arrived > _PAUSED + 2 * (self.feed.watch.batch - LIVE_BATCH)

    def is_due(self, enough: int, now: Seconds) -> bool:
        if self.busy:
            return False
        if self.waiting and self.waiting + self.listener.pending >= enough:
            return True
        paused = not self.peeked and self.paused(now)
        return paused or (not self.closed and self.finished(now))

    def take(self, most: int) -> list[Piece]:
        pieces: list[Piece] = []
        while self.backlog and most > 0:
            pieces.append(self.backlog.popleft())
            most -= len(pieces[-1].sound)
            self.waiting -= len(pieces[-1].sound)
        return pieces

    def health(self, now: Seconds, stuck: bool) -> Health:
        feed, (state, reason) = self.feed, self.feed.state
        power = feed.power if state in ("live", "silent") else 0.0
        return Health(
            self.plan.id,
            self.run,
            state,
            reason,
            now_playing=feed.watch.title,
            level=round(10 * math.log10(power + 1e-12), 1),
            delay=round(self.delay(now), 2),
            window=self.listener.window,
            decoded=self.listener.decoded / FRAME_RATE,
            dropped=self.dropped / SAMPLE_RATE,
            reconnects=feed.reconnects,
            stuck=stuck,
        )
