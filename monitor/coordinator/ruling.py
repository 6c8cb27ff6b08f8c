"""Between the workers and the outbox: from names' alerts to those that the lists ask for.

What a rule is waiting for is stored after its alerts are, so a crash between the two repeats an
alert, with the same id, and never loses one.
"""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from monitor.clock import Seconds
from monitor.config.hours import in_hours
from monitor.config.schema import Config
from monitor.detection import Detection
from monitor.lists.entry import Entry
from monitor.rules.evaluation import Mention, Timeline, Watermark
from monitor.rules.rulebook import Rulebook
from monitor.search.rules import as_alert, as_mention
from monitor.store.detections import Alert
from monitor.store.notes import Notes
from monitor.worker.messages import DecodeResult, Health

_NOTE = "rules"
# A stream that is not live may still bring the sound that it missed. After this long, its rules
# take the silence as final.
_LAPSE: Seconds = 15.0


class Ruling:
    """Its methods block on the disk, and may be called from any thread."""

    def __init__(
        self,
        notes: Notes,
        deliver: Callable[[Sequence[Alert]], None],
        unsettled: Callable[[str], Watermark | None],
    ) -> None:
        """`unsettled` gives the place of a stream's first operand that is yet to be decided."""
        self._notes, self._deliver, self._unsettled = notes, deliver, unsettled
        self._lock = threading.Lock()
        self._books: list[Rulebook] = []
        self._config = Config()
        saved = notes.get(_NOTE) or {}
        self._timelines = defaultdict(Timeline, {s: Timeline.restored(t) for s, t in saved.items()})
        self._watermarks: dict[str, Watermark] = defaultdict(lambda: Watermark(-math.inf))
        started = time.monotonic()
        self._last_heard: dict[str, Seconds] = defaultdict(lambda: started)

    @contextmanager
    def changing(self, book: Rulebook, config: Config) -> Iterator[None]:
        """While the workers are given new names, alerts may come for the old or the new."""
        self._books = [*self._books[:1], book]
        try:
            yield
            self._books, self._config = [book], config
        finally:
            self._books = self._books[:1]

    def _within_hours(self, alert: Alert, entry: Entry) -> Alert:
        """Outside them it is held: stored, and sent to nobody."""
        if in_hours(self._config, entry, alert.time):
            return alert
        return replace(alert, detection=replace(alert.detection, held=True))

    def _listed(self, alerts: Sequence[Alert]) -> Iterator[Alert]:
        for alert in alerts:
            for book in self._books:
                own, entry = book.as_listed(alert.detection), book.entry(alert.detection)
                if own and own.alert and entry:
                    yield self._within_hours(alert, entry)
                    break

    def _post(self, book: Rulebook, decided: Sequence[Mention]) -> None:
        self._deliver(
            [self._within_hours(as_alert(m, book), book.rules[m.key].entry) for m in decided]
        )

    def _save(self) -> None:
        if any(timeline.changed for timeline in self._timelines.values()):
            saved = {s: timeline.saved() for s, timeline in self._timelines.items() if timeline}
            self._notes.keep(_NOTE, saved)
            for timeline in self._timelines.values():
                timeline.changed = False

    def _held_back(self, stream: str, watermark: Watermark) -> Watermark:
        marks = (watermark, self._unsettled(stream) or watermark)
        return min(marks, key=lambda mark: mark.origin + mark.settled)

    def _advance(self, stream: str, alerts: Sequence[Alert], watermark: Watermark) -> None:
        book, timeline = self._books[0], self._timelines[stream]
        watermark = self._held_back(stream, watermark) if timeline or alerts else watermark
        self._post(book, book.advance(timeline, map(as_mention, alerts), watermark))
        timeline.forget(watermark, book.reach)
        self._save()

    def take(self, result: DecodeResult) -> list[Detection]:
        """Delivers what is due. Gives the result's `completed`, with those of the rules."""
        self._deliver(list(self._listed(result.alerts)))
        stream, run, book = result.track.stream, result.track.run, self._books[0]
        if not (book.rules or self._timelines):
            return result.completed
        with self._lock:
            self._last_heard[stream], known = time.monotonic(), self._watermarks[stream]
            if (run, result.settled) > (known.run or 0, known.settled):
                self._watermarks[stream] = Watermark(result.settled, run, result.origin)
            for detection in result.completed:
                self._timelines[stream].complete(detection)
            self._advance(stream, result.alerts, self._watermarks[stream])
        return result.completed + [
            replace(detection, id=bound.alert_id(detection))
            for detection in result.completed
            for bound in book.using(detection)
        ]

    def backfill(
        self, alerts: Sequence[Alert], new: Sequence[Entry] | None = None, since: Seconds = 0
    ) -> None:
        """`alerts` are those of the new entries' names and operands; some are before `since`.

        A rule's latest mentions go on waiting among the live ones.
        """
        if new is None:
            self._deliver(alerts)
            return
        keys, book = {(entry.watchlist, entry.name) for entry in new}, self._books[0]
        wanted = [a for a in alerts if a.time >= since and as_mention(a).key in keys]
        self._deliver(list(self._listed(wanted)))
        with self._lock:
            for stream in sorted({alert.detection.source for alert in alerts}):
                its = [alert for alert in alerts if alert.detection.source == stream]
                timeline = self._timelines[stream]
                watermark = self._held_back(stream, self._watermarks[stream])
                earlier = [as_mention(alert) for alert in its if alert.time < since]
                later = [as_mention(alert) for alert in its if alert.time >= since]
                decided = book.advance(timeline, earlier, Watermark(-math.inf), only=())
                self._post(book, decided + book.advance(timeline, later, watermark, only=keys))
            self._save()

    def lapse(self, report: Sequence[Health]) -> None:
        """Ends the windows of streams that have stopped, which no watermark will."""
        going = {health.stream for health in report if health.state == "live" or health.backlog}
        with self._lock:
            for stream in [s for s, timeline in self._timelines.items() if timeline]:
                if stream not in going and time.monotonic() - self._last_heard[stream] > _LAPSE:
                    self._advance(stream, (), Watermark(time.time() - _LAPSE))
