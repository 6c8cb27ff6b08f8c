"""When each stream was really heard: it was live, and its sound was decoded."""

from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass

from monitor.clock import Seconds
from monitor.sqlite import Database

# A span ends when nothing is decoded for this long. An HLS stream is decoded in bursts.
_GAP: Seconds = 20.0
_HOUR = 3600


@dataclass
class HeardSpan:
    """A new one starts each hour. `seconds` is under its length if sound was dropped."""

    stream: str
    since: Seconds
    until: Seconds
    seconds: Seconds

    def within(self, since: Seconds, until: Seconds) -> Seconds:
        overlap = min(self.until, until) - max(self.since, since)
        return max(overlap, 0) * min(self.seconds / (self.until - self.since), 1)


class CoverageLog:
    """Turns the streams' counters of decoded sound into spans."""

    def __init__(self) -> None:
        self._counted: dict[str, Seconds] = {}
        self._open: dict[str, HeardSpan] = {}
        self._changed: dict[tuple[str, Seconds], HeardSpan] = {}

    def note(self, decoded: Mapping[str, tuple[Seconds, bool]], now: Seconds) -> None:
        """For each stream: the seconds decoded in its present run, and whether it is live."""
        for stream, (total, live) in decoded.items():
            before, self._counted[stream] = self._counted.get(stream, 0.0), total
            more = total - before if total >= before else total
            if not (live and more > 0):
                continue
            span = self._open.get(stream)
            if span is None or abs(now - span.until) > _GAP:
                since = max(now - more, span.until if span and span.until < now else 0)
                span = self._open[stream] = HeardSpan(stream, since, now, 0)
            elif now // _HOUR != span.until // _HOUR:
                span = self._open[stream] = HeardSpan(stream, span.until, now, 0)
            span.until, span.seconds = max(now, span.since + 0.01), span.seconds + more
            self._changed[stream, span.since] = span

    def write(self, database: Database) -> None:
        if self._changed:
            rows = [astuple(span) for span in list(self._changed.values())]
            database.execute_many("REPLACE INTO coverage VALUES (?, ?, ?, ?)", rows)
            self._changed.clear()


def heard_spans(
    database: Database, since: Seconds, until: Seconds, stream: str | None = None
) -> list[HeardSpan]:
    query = (
        "SELECT * FROM coverage WHERE time > ? AND since < ? AND stream = COALESCE(?, stream) "
        "ORDER BY time"
    )
    with database.reading() as connection:
        return [
            HeardSpan(*row) for row in connection.execute(query, (since, until, stream or None))
        ]


def last_heard(database: Database, streams: Iterable[str], now: Seconds) -> dict[str, Seconds]:
    query = "SELECT time FROM coverage WHERE stream = ? AND time <= ? ORDER BY time DESC LIMIT 1"
    with database.reading() as connection:
        return {s: row[0] for s in streams for row in connection.execute(query, (s, now))}


def recorded_since(database: Database) -> Seconds | None:
    with database.reading() as connection:
        first: Seconds | None = connection.execute("SELECT MIN(since) FROM coverage").fetchone()[0]
        return first
