"""A worker: a thread reading each stream, and a few threads that take turns at decoding them.

It keeps nothing durable. Sound goes in, and plain messages come out.
"""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import structlog

from monitor.audio.decoding import LIVE_BATCH
from monitor.audio.feed import Piece
from monitor.audio.programs import stop_programs
from monitor.audio.segmenter import LIVE_PACES
from monitor.clock import SAMPLE_RATE, Seconds
from monitor.daemon.channel import Channel
from monitor.daemon.languages import Languages
from monitor.daemon.listener import Listener
from monitor.daemon.messages import Health, Heard, Plan
from monitor.matching.matcher import warm_up

_PROMPT, _CHEAP = (round((p.step + p.after) * SAMPLE_RATE) for p in (LIVE_PACES[0], LIVE_PACES[-1]))
_LONGEST_TURN = _CHEAP + SAMPLE_RATE
# Sound is dated by the end of the burst that it came in, so this much is read before it is decoded.
_LONGEST_BURST = 60 * SAMPLE_RATE
_STUCK: Seconds = 30.0
# When sound must wait for its turn anyway, readers gather it for this share of the usual wait.
_BATCH_SHARE, _SMOOTHING = 0.11, 0.1
_LONGEST_BATCH: Seconds = 0.5

log = structlog.get_logger()


class Worker:
    def __init__(
        self, threads: int, emit: Callable[[Heard], None], languages: Languages | None = None
    ) -> None:
        """`emit` is called from the decoding threads, and may block to slow them."""
        self._emit, self._languages = emit, languages or Languages()
        self._lock = threading.Lock()
        self._work, self._room = threading.Condition(self._lock), threading.Condition(self._lock)
        self._channels: dict[str, Channel] = {}
        self._leaving: list[Channel] = []
        self._plan = Plan((), (), 1.0, 30.0)
        self._strained_until, self._enough = 0.0, _PROMPT
        self._lateness: Seconds = 0.0
        self._progressed = time.monotonic()
        self._stopped = False
        self._threads = [
            threading.Thread(target=self._decode, name="decoder", daemon=True)
            for _ in range(threads)
        ]
        for thread in self._threads:
            thread.start()

    def apply(self, plan: Plan) -> None:
        """Blocks while names compile. A stream whose source is unchanged goes on without a gap."""
        tunings = self._languages.matchers(plan.streams, plan.entries, plan.threshold)
        for language, matcher in set(tunings.values()):
            _ = language.decoder  # loaded now, so that a missing model is an error here
            warm_up(matcher)
        with self._lock:
            old, self._channels, self._plan = self._channels, {}, plan
            for stream in plan.streams:
                channel = old.get(stream.id)
                if channel and channel.plan.source == stream.source:
                    del old[stream.id]
                    channel.plan, channel.tuning = stream, tunings[stream.id]
                    channel.feed.dead_air_after = stream.dead_air_after
                else:
                    channel = Channel(stream, tunings[stream.id], self._receive)
                    threading.Thread(
                        target=channel.feed.run, name=f"feed {stream.id}", daemon=True
                    ).start()
                self._channels[stream.id] = channel
            for channel in old.values():
                channel.leaving = True
                channel.feed.watch.cancelled.set()
            self._leaving += old.values()
            self._work.notify_all()
            self._room.notify_all()

    def _receive(self, channel: Channel, piece: Piece) -> None:
        with self._lock:
            limit = self._plan.max_delay
            while channel.waiting > _LONGEST_BURST and not channel.leaving:
                began = time.monotonic()
                if channel.early <= _PROMPT or channel.lateness(began) > limit:
                    break
                self._room.wait(0.25)
                channel.feed.lead -= time.monotonic() - began
            if channel.leaving:
                return
            channel.backlog.append(piece)
            channel.waiting += len(piece.sound)
            channel.arrived, channel.peeked, channel.closed = time.monotonic(), False, False
            lateness = channel.lateness(channel.arrived)
            batch = max(lateness, self._lateness) * _BATCH_SHARE
            channel.feed.watch.batch = min(max(batch, LIVE_BATCH), _LONGEST_BATCH)
            if lateness > limit:
                # Whole seconds go at once: each break in the sound may cost a name.
                lost = channel.take(round(channel.overdue - 0.75 * limit * SAMPLE_RATE))
                channel.dropped += sum(len(piece.sound) for piece in lost)
            if channel.waiting + channel.listener.pending >= self._enough and not channel.busy:
                self._work.notify()

    def _next(self, now: Seconds) -> Channel | None:
        """Streams take turns. Under strain all wait for long windows, and priority goes first."""
        self._leaving = [c for c in self._leaving if c.busy or not c.closed]
        channels, patience = [*self._channels.values(), *self._leaving], self._plan.max_delay
        behind = (channel.lateness(now) for channel in channels if channel.backlog)
        if max(behind, default=0) > max(patience / 3, 1):
            self._strained_until = now + 10
        strained = now < self._strained_until
        self._enough = min(_CHEAP, round(patience / 2 * SAMPLE_RATE)) if strained else _PROMPT
        due = [channel for channel in channels if channel.is_due(self._enough, now)]
        return min(due, key=lambda c: (-c.plan.priority if strained else 0, c.served), default=None)

    def _decode(self) -> None:
        with suppress(OSError):  # reading and publishing come before decoding
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), os.nice(0) + 3)
        while True:
            with self._lock:
                while (channel := self._next(time.monotonic())) is None:
                    if self._stopped:
                        return
                    self._work.wait(0.15)
                now = time.monotonic()
                self._lateness += (channel.lateness(now) - self._lateness) * _SMOOTHING
                pieces = channel.take(_LONGEST_TURN - channel.listener.pending)
                close = not channel.backlog and channel.finished(now)
                peek = not channel.backlog and not close and channel.paused(now)
                channel.busy, channel.closed = True, close
                channel.peeked |= peek or close
                self._room.notify_all()
            self._turn(channel, pieces, peek, close)

    def _turn(self, channel: Channel, pieces: list[Piece], peek: bool, close: bool) -> None:
        listener, worked = channel.listener, True
        try:
            listener.tune(*channel.tuning, self._plan.threshold)
            listener.hear(pieces)
            if close:
                listener.close()
            elif peek:
                listener.peek()
            self._emit(listener.collect(channel.feed.origin))
        except Exception:  # one stream's fault must not stop the others
            log.exception("decoding failed; the stream starts afresh", stream=channel.plan.id)
            channel.listener, worked = Listener(channel.plan.id, channel.run), False
            channel.listener.decoded = listener.decoded
        with self._lock:
            channel.busy, channel.served = False, time.monotonic()
            if worked:
                self._progressed = channel.served
            else:
                channel.dropped += sum(len(piece.sound) for piece in pieces)

    def health(self) -> list[Health]:
        now = time.monotonic()
        with self._lock:
            if all(channel.closed or channel.peeked for channel in self._channels.values()):
                self._progressed = max(self._progressed, now - 1)  # there was nothing to do
            stuck = now - self._progressed > _STUCK
            return [channel.health(now, stuck) for channel in self._channels.values()]

    def stop(self, patience: Seconds) -> None:
        """Decodes what is waiting, for at most `patience`. Blocked readers are left behind."""
        deadline = time.monotonic() + patience
        self.apply(Plan((), (), self._plan.threshold, self._plan.max_delay))
        stop_programs()
        with self._lock:
            self._stopped = True
            self._work.notify_all()
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))
        with self._lock:
            for channel in self._leaving:
                if channel.waiting:
                    seconds = round(channel.waiting / SAMPLE_RATE, 1)
                    log.warning(
                        "audio dropped at the stop", stream=channel.plan.id, seconds=seconds
                    )
            self._leaving.clear()
