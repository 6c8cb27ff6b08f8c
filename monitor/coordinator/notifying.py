"""The notifiers in force. Each destination has a thread, so that a dead one holds up no other."""

import hashlib
import random
import threading
from collections import Counter
from collections.abc import Mapping
from dataclasses import astuple
from time import time

import structlog

from monitor.audio.feed import retry_delay
from monitor.clock import Seconds
from monitor.config.schema import NotifyConfig
from monitor.coordinator.delivery import Newsroom, Place, Queue
from monitor.coordinator.disk import Disk
from monitor.publish.health import Part, worst
from monitor.publish.metrics import Metrics
from monitor.publish.refusals import Undelivered
from monitor.store.detections import STORAGE_ERRORS

_TICK: Seconds = 0.5
_LONGEST_RETRY: Seconds = 300.0

log = structlog.get_logger()


class Notifier:
    """A new one begins with what comes after it is made."""

    def __init__(
        self,
        label: str,
        config: NotifyConfig,
        room: Newsroom,
        metrics: Metrics,
        before: "Notifier | None",
    ) -> None:
        """`before` is the one that it replaces, which may still be sending a message."""
        self.label, self.config = label, config
        self._room, self._metrics = room, metrics
        self._lock, self._stopping = threading.Lock(), threading.Event()
        destinations = {
            f"{config.key} {hashlib.sha256(its.target.encode()).hexdigest()[:8]}": its
            for its in config.destinations()
        }
        keys = list(destinations)
        known = before._places if before else self._stored_places(keys)
        self._places: dict[str, Place] = self._take_places(keys, known)
        self._queues = [
            Queue(label, config, its, self._places[key], room, self._keep)
            for key, its in destinations.items()
        ]
        self._keep()
        earlier = before._threads if before else []
        self._threads: list[threading.Thread] = [
            threading.Thread(target=self._run, args=(queue, earlier), name="notifier", daemon=True)
            for queue in self._queues
        ]
        for thread in self._threads:
            thread.start()

    def _stored_places(self, keys: list[str]) -> dict[str, Place]:
        room = self._room
        stored = room.store.notes.get(f"notify {self.config.key}") or {}
        if isinstance(stored, list):  # stored when all of a notifier's destinations had one place
            stored = dict.fromkeys(keys, stored)
        places = {key: Place(*its) for key, its in stored.items()}
        for key, place in places.items():
            place.queue = place.queue or key
            # It may be from the reserve, and so newer than a restored database.
            place.detection = min(place.detection, room.store.latest())
            place.notice = min(place.notice, room.notices.latest())
        return places

    def _take_places(self, keys: list[str], known: dict[str, Place]) -> dict[str, Place]:
        """A destination that replaces another, as a corrected chat id does, takes its queue."""
        room, taken = self._room, {place.queue for place in known.values()}
        gone, places = [key for key in known if key not in keys], {}
        for key in keys:
            if key in known:
                places[key] = known[key]
            elif gone:
                places[key] = known[gone.pop()]
            else:
                sent = time() if self.config.digest else 0
                queue = f"{key} {time()}" if key in taken else key
                places[key] = Place(room.store.latest(), room.notices.latest(), sent, queue=queue)
        return places

    def _keep(self) -> None:
        with self._lock:
            places = {key: astuple(place) for key, place in self._places.items()}
            self._room.store.notes.keep(f"notify {self.config.key}", places)

    def _run(self, queue: Queue, earlier: list[threading.Thread]) -> None:
        for thread in earlier:
            thread.join()
        failures, rng, wait = 0, random.Random(), 0.0
        while not self._stopping.wait(wait):
            messages = queue.messages
            try:
                wait, failures = 0 if queue.turn() else _TICK, 0
                queue.problem = ""
            except Exception as error:  # a fault in a service's plugin must not end the thread
                told = isinstance(error, (Undelivered, *STORAGE_ERRORS))
                cause = str(error) if told else type(error).__name__
                if queue.problem != cause:
                    log.error("a notification waits to be sent", notifier=self.label, cause=cause)
                queue.problem = cause
                wait = min(retry_delay(failures, rng) * (1 + failures // 10), _LONGEST_RETRY)
                failures, wait = failures + 1, max(wait, getattr(error, "wait", 0))
            if not self._stopping.is_set():
                self._metrics.notified.labels(self.label).inc(queue.messages - messages)

    def stop(self) -> None:
        self._stopping.set()
        for queue in self._queues:
            queue.closing = True

    def join(self, patience: Seconds) -> None:
        for thread in self._threads:
            thread.join(patience)

    def part(self, set_aside: Counter[str]) -> Part:
        problems = list(filter(None, (queue.problem for queue in self._queues)))
        aside = sum(set_aside[place.queue] for place in self._places.values())
        failing, all_of = "; ".join(dict.fromkeys(problems)), len(self._queues)
        if 0 < len(problems) < all_of:
            failing = f"{len(problems)} of its {all_of} destinations cannot be sent to: {failing}"
        self._metrics.notifier_failing.labels(self.label).set(bool(problems))
        self._metrics.notifier_set_aside.labels(self.label).set(aside)
        return worst(
            Part("notifier", self.label, desk=self.config.desk),
            ("failed" if len(problems) == all_of else "degraded", failing),
            ("degraded", aside and f"refused messages are set aside: {aside}"),
        )


class Notifiers:
    """Its methods block."""

    def __init__(self, room: Newsroom, disk: Disk, metrics: Metrics) -> None:
        self._room, self._disk, self._metrics = room, disk, metrics
        self._running: dict[str, Notifier] = {}
        self._lock = threading.Lock()

    def follow(self, configs: Mapping[str, NotifyConfig]) -> None:
        """One whose settings are unchanged goes on undisturbed."""
        with self._lock:
            old, new = dict(self._running), {}
            for label, config in configs.items():
                before = old.pop(config.key, None)
                if before and (before.label, before.config) == (label, config):
                    new[config.key] = before
                    continue
                if before:
                    before.stop()
                new[config.key] = Notifier(label, config, self._room, self._metrics, before)
            for notifier in old.values():
                notifier.stop()
            self._running = new
            self._metrics.follow_notifiers(configs)

    def parts(self) -> list[Part]:
        set_aside: Counter[str] = Counter()
        with self._lock:
            if self._running:
                with self._disk.surviving("detections"):
                    set_aside = self._room.set_aside.counts()
            return [notifier.part(set_aside) for notifier in self._running.values()]

    def close(self) -> None:
        """A message that is on its way has a moment to be answered, so that it is not repeated."""
        for notifier in self._running.values():
            notifier.stop()
        deadline = time() + 0.5
        for notifier in self._running.values():
            notifier.join(min(max(deadline - time(), 0), 0.5))
