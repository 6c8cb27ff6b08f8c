"""Second looks that the workers had no time for. They are stored, and taken from the archive."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Self

import structlog

from monitor.clock import Seconds
from monitor.config.snapshot import Snapshot
from monitor.coordinator.disk import Disk
from monitor.machine import cores
from monitor.publish.health import Part, worst
from monitor.rules.evaluation import Watermark
from monitor.search.lookback import LookBack
from monitor.sqlite import Database
from monitor.store.deferred import Deferred, read_deferred, write_deferred
from monitor.store.detections import Alert
from monitor.worker.backlog import Load
from monitor.worker.messages import DecodeResult, Health

MOST_DEFERRED = 10_000
"""Each holds about 10 kB. Past this, the least likely is decided by its lattice alone."""
# A candidate's sound and lattice are stored within this long of its being deferred.
_STORED: Seconds = 1.0
_TICK: Seconds = 0.5
# A candidate this long in the backlog is trouble. So is a lost look, for this long afterwards.
_LATE, _REMEMBERED = 30.0, 60.0

log = structlog.get_logger()


class DeferredLooks:
    """Any thread may call its methods. `decided` gets the result of each candidate."""

    def __init__(
        self,
        database: Database,
        disk: Disk,
        snapshot: Callable[[], Snapshot],
        lookback: Callable[[], LookBack],
        load: Callable[[], Load],
        decided: Callable[[DecodeResult], None],
    ) -> None:
        self._database, self._disk, self._metrics = database, disk, disk.metrics
        self._snapshot, self._lookback, self._load = snapshot, lookback, load
        self._decided = decided
        self._lock, self._saving = threading.Lock(), threading.Lock()
        self._waiting = {its.id: its for its in read_deferred(database)}
        self._added: dict[str, Seconds] = {}
        self._saved = set(self._waiting)
        self._begun: set[str] = set()
        self._free = threading.Semaphore(cores())
        self._lost: tuple[Seconds, str] = (-_REMEMBERED, "")
        self._stopping = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._run, name="deferred looks", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        """Those that cannot be stored for the next start are decided now."""
        self._stopping.set()
        self.save()
        for its in [its for its in self._every() if its.id not in self._saved]:
            self._give_up(its, "they could not be stored")

    def _every(self) -> list[Deferred]:
        with self._lock:
            return list(self._waiting.values())

    def _not_begun(self) -> list[Deferred]:
        with self._lock:
            return [its for its in self._waiting.values() if its.id not in self._begun]

    def _rank(self, its: Deferred) -> tuple[bool, float]:
        """A rule's operand comes first, since the rule's alerts on its stream wait for it."""
        return bool(self._snapshot().rulebook.using(its.standing.detection)), its.margin

    def add(self, deferred: Iterable[Deferred]) -> None:
        for its in deferred:
            if self._disk.full:
                self._give_up(its, "the disk is full, and their sound is not archived")
                continue
            with self._lock:
                self._waiting[its.id], self._added[its.id] = its, time.monotonic()
                full = len(self._waiting) > MOST_DEFERRED
            if full:
                self._give_up(min(self._not_begun(), key=self._rank, default=its), "it is full")

    def save(self) -> None:
        with self._saving, self._disk.surviving("detections"):
            waiting = {its.id: its for its in self._every()}
            if waiting.keys() != self._saved:
                added = [waiting[identity] for identity in waiting.keys() - self._saved]
                write_deferred(self._database, added, self._saved - waiting.keys())
                self._saved = set(waiting)

    def unsettled(self, stream: str) -> Watermark | None:
        """Where the stream's earliest candidate that a rule may need begins."""
        book = self._snapshot().rulebook
        own = (its for its in self._every() if its.track.stream == stream)
        needed = (its for its in own if book.using(its.standing.detection))
        if (first := min(needed, key=lambda its: its.standing.time, default=None)) is None:
            return None
        return Watermark(first.standing.detection.start, first.track.run, first.origin)

    def part(self, report: Sequence[Health]) -> Part:
        """The health of the whole backlog: these, and those that wait in the workers."""
        heard = (its.standing.heard_at or its.standing.time for its in self._every())
        ages = [time.time() - moment for moment in heard]
        count = len(ages) + sum(health.backlog for health in report)
        age = max([0, *ages, *(health.backlog_age for health in report)])
        self._metrics.backlog.set(count)
        self._metrics.backlog_age.set(age)
        when, why = self._lost
        lost = f"doubtful candidates were decided without a second look, because {why}"
        return worst(
            Part("backlog"),
            ("failed", time.monotonic() - when < _REMEMBERED and why and lost),
            ("degraded", age > _LATE and f"{count} candidates wait, for up to {age:.0f} s"),
        )

    def _renamed(self, its: Deferred) -> Deferred:
        snapshot, stream = self._snapshot(), its.track.stream
        new = None if stream in snapshot.stream_ids() else snapshot.renamed().get(stream)
        return its.on(new) if new else its

    def _finish(self, its: Deferred, alert: Alert) -> None:
        """It is taken off after its alert is stored, so that no rule is decided without that."""
        late = replace(alert, detection=replace(alert.detection, late=True))
        result = DecodeResult(its.track, its.origin, alerts=[late] * alert.detection.alert)
        looked = alert.detection.second_look
        self._decided(replace(result, second_look="taken" if looked else "skipped"))
        self._forget(its)

    def _forget(self, its: Deferred) -> None:
        with self._lock:
            self._waiting.pop(its.id, None)
            self._added.pop(its.id, None)
            self._begun.discard(its.id)

    def _give_up(self, its: Deferred, why: str) -> None:
        self._metrics.overflowed.inc()
        self._lost = (time.monotonic(), why)
        its = self._renamed(its)
        self._finish(its, its.standing)

    def _next(self) -> Deferred | None:
        """It gives way to a likelier candidate that waits in this process's worker."""
        load, stored = self._load(), time.monotonic() - _STORED
        load.give_way()
        ready = [its for its in self._not_begun() if self._added.get(its.id, stored) <= stored]
        best = None if load.overloaded else max(ready, key=self._rank, default=None)
        return best if best and self._rank(best) >= (False, load.likeliest) else None

    def _look(self, its: Deferred) -> None:
        look, its = self._lookback(), self._renamed(its)
        key = (its.standing.detection.watchlist, its.standing.detection.name)
        entry = next((e for e in look.entries if (e.watchlist, e.name) == key), None)
        if entry is None:
            self._forget(its)
        elif (alert := look.decide(its, entry)) is None:
            self._give_up(its, "their sound or their name's reading is no longer stored")
        elif not self._stopping.is_set():
            self._finish(its, alert)

    def _take(self, its: Deferred) -> None:
        try:
            self._look(its)
        except Exception:
            if not self._stopping.is_set():
                log.exception("a deferred second look failed")
                self._give_up(its, "it failed, as the log shows")
        finally:
            self._free.release()

    def _run(self) -> None:
        """Each look has a thread, which takes this one's priority and does not hold up a stop."""
        while self._free.acquire() and not self._stopping.is_set():
            if its := self._next():
                self._begun.add(its.id)
                threading.Thread(target=self._take, args=(its,), daemon=True).start()
            else:
                self._free.release()
                self._stopping.wait(_TICK)
