"""Stored detections, their clips, and the outbox that they leave through."""

import json
import sqlite3
import sys
import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from monitor.clock import Seconds
from monitor.detection import Detection
from monitor.scoring.mistakes import Excerpt, Mistakes
from monitor.sqlite import NOTHING, Database, Spared
from monitor.store import schema
from monitor.store.filters import Filter as Filter
from monitor.store.filters import Mark as Mark
from monitor.store.filters import among, name_key
from monitor.store.notes import Notes
from monitor.store.repeats import first_of_repeats

FILE = "detections.db"
SCHEMA = schema.SCHEMA
# Runs number their frames apart, so across a restart the same utterance is known only by its time.
_SAME_TIME: Seconds = 1.0
# Two lists' alerts for one name this close together are of one utterance.
_SAME_UTTERANCE: Seconds = 0.5
_MOST_MISTAKES = 200
_AUDIT_KEPT: Seconds = 365 * 86_400
_LONGEST_MISDATING: Seconds = 300.0


@dataclass(frozen=True)
class Alert:
    """A stream's detection on its way from the scorer to the outbox, with its place in time."""

    detection: Detection
    run: int
    time: Seconds
    """The Unix time at which the name began."""
    cooldown: Seconds | None = None
    """The entry's own, if it has one."""
    heard_at: Seconds | None = None
    """The Unix time at which the end of the name was received, if it was heard live."""
    excerpt: Excerpt | None = None
    """What is learned from it, should it be marked wrong."""
    clip: bytes | None = None
    """Its sound, if that is known already."""

    def repeats(self, run: int, start: Seconds, end: Seconds, time: Seconds) -> bool:
        if run != self.run:
            return abs(time - self.time) < _SAME_TIME
        return min(end, self.detection.end) - max(start, self.detection.start) > 0.1


@dataclass(frozen=True)
class OutboxMessage:
    """A message to publish. `topic` is under the prefix."""

    topic: str
    payload: str


@dataclass(frozen=True)
class StoredDetection:
    """A detection as the store has it: numbered in the order it came, with its triage."""

    number: int
    run: int
    detection: Detection
    mark: Mark | None
    new: bool
    """Whether no operator has seen it yet."""
    note: str | None
    repeat_of: str | None
    """The id of the alert that it is folded into."""
    marked_by: str | None = None
    noted_by: str | None = None


def _folded_words(detection: Detection) -> str | None:
    return detection.text and f"{detection.text} {detection.gist or ''}".casefold()


def _stored(row: Any) -> StoredDetection:
    return StoredDetection(
        row[0], row[1], Detection(**json.loads(row[2])), row[3], bool(row[4]), *row[5:]
    )


def _join_twins(connection: sqlite3.Connection, number: int, alert: Alert) -> None:
    """Gives the alert the `utterance` of any that other lists have had for the same words."""
    found = alert.detection
    rows = connection.execute(
        "SELECT number, IFNULL(utterance, number), name FROM detections INDEXED BY by_time "
        "WHERE time BETWEEN ? AND ? AND stream = ? AND watchlist != ?",
        (alert.time - _SAME_UTTERANCE, alert.time + _SAME_UTTERANCE, found.source, found.watchlist),
    )
    for twin, utterance, name in rows.fetchall():
        if name_key(name) == name_key(found.name):
            query = "UPDATE detections SET utterance = ? WHERE number IN (?, ?)"
            connection.execute(query, (utterance, twin, number))
            return


class DetectionStore:
    def __init__(self, folder: Path, *, writable: bool) -> None:
        self.database = Database(folder / FILE, SCHEMA, writable=writable)
        self.notes = Notes(self.database)
        self.triaged = self.database.version >= schema.WITH_TRIAGE
        """False for a reader of a file that no daemon has migrated yet."""
        later = "new, note, repeat_of" if self.triaged else "NULL, NULL, NULL"
        authors = ", marked_by, noted_by" * (self.database.version >= schema.WITH_DESKS)
        self._columns = f"number, run, body, mark, {later}{authors}"

    def is_repeat(self, alert: Alert) -> bool:
        """Whether its list has had this utterance, under any form of the same name."""
        found, key = alert.detection, name_key(alert.detection.name)
        span = (alert.time - _LONGEST_MISDATING, alert.time + _LONGEST_MISDATING)
        with self.database.reading() as connection:
            rows = connection.execute(
                "SELECT name, run, start, end, time FROM detections WHERE id = ? UNION ALL "
                "SELECT name, run, start, end, time FROM detections INDEXED BY by_time "
                "WHERE time BETWEEN ? AND ? AND stream = ? AND watchlist = ?",
                (found.id, *span, found.source, found.watchlist),
            )
            return any(alert.repeats(*place) and name_key(name) == key for name, *place in rows)

    def commit(self, alerts: Sequence[Alert], messages: Sequence[OutboxMessage]) -> None:
        """Detections and their messages together, or neither."""

        def insert(connection: sqlite3.Connection) -> None:
            for alert in alerts:
                d = alert.detection
                place = (d.id, d.source, alert.run, d.start, d.end, alert.time)
                what = (d.watchlist, d.name, d.name.casefold(), d.score, d.held, d.backfill)
                body = (d.to_json(), alert.excerpt and json.dumps(alert.excerpt))
                first = first_of_repeats(connection, d, alert.time, alert.excerpt)
                cursor = connection.execute(
                    "INSERT OR IGNORE INTO detections (id, stream, run, start, end, time, "
                    "watchlist, name, folded_name, score, held, backfill, body, excerpt, new, "
                    f"repeat_of, folded_words) VALUES ({'?, ' * 16}?)",
                    (*place, *what, *body, not d.held, first, _folded_words(d)),
                )
                if cursor.rowcount and (number := cursor.lastrowid):
                    connection.execute("INSERT INTO clips VALUES (?, ?)", (number, alert.clip))
                    _join_twins(connection, number, alert)
            rows = [(message.topic, message.payload) for message in messages]
            connection.executemany("INSERT INTO outbox VALUES (NULL, ?, ?)", rows)

        self.database.write(insert)

    def complete(self, detections: Sequence[Detection]) -> None:
        """Replaces the text and the gist of those that are stored, unless they are a caption's."""
        self.database.execute_many(
            "UPDATE detections SET folded_words = ?, "
            "body = json_set(body, '$.text', ?, '$.gist', ?, '$.caption', json(?)) "
            "WHERE id = ? AND NOT coalesce(json_extract(body, '$.caption'), 0)",
            [(_folded_words(d), d.text, d.gist, json.dumps(d.caption), d.id) for d in detections],
        )

    def rename_list(self, old: str, new: str) -> None:
        """Its detections and its log follow it, in small transactions and newest first."""
        some = "SELECT number FROM detections INDEXED BY by_list WHERE watchlist = ?"
        query = (
            "UPDATE detections SET watchlist = ?, body = json_set(body, '$.watchlist', ?) "
            f"WHERE number IN ({some} ORDER BY number DESC LIMIT 500)"
        )
        while self.database.execute(query, new, new, old):
            pass
        self.database.execute("UPDATE changes SET watchlist = ? WHERE watchlist = ?", new, old)

    def messages(self, after: int, most: int) -> list[tuple[int, OutboxMessage]]:
        with self.database.reading() as connection:
            query = "SELECT * FROM outbox WHERE number > ? ORDER BY number LIMIT ?"
            return [
                (n, OutboxMessage(*rest)) for n, *rest in connection.execute(query, (after, most))
            ]

    def count_messages(self) -> int:
        with self.database.reading() as connection:
            return int(connection.execute("SELECT COUNT(*) FROM outbox").fetchone()[0])

    def remove_messages(self, numbers: Sequence[int]) -> None:
        self.database.execute_many("DELETE FROM outbox WHERE number = ?", list(zip(numbers)))

    def page(self, chosen: Filter, most: int) -> list[StoredDetection]:
        """Newest first; or, when asked for what came `after` a number, oldest first."""
        order = "DESC" if chosen.after is None else "ASC"
        with self.database.reading() as connection:
            rows, values = chosen.rows(connection, self.database.version)
            numbers = f"SELECT number FROM {rows} ORDER BY number {order} LIMIT :most"
            query = f"SELECT {self._columns} FROM detections WHERE number IN ({numbers})"
            found = connection.execute(f"{query} ORDER BY number {order}", values | {"most": most})
            return [_stored(row) for row in found]

    def count(self, chosen: Filter) -> int:
        with self.database.reading() as connection:
            rows, values = chosen.rows(connection, self.database.version)
            return int(connection.execute(f"SELECT COUNT(*) FROM {rows}", values).fetchone()[0])

    def latest(self, lists: Collection[str] | None = None) -> int:
        """The number of the last detection stored, on one of these lists if any are given."""
        with self.database.reading() as connection:
            if lists is None:
                query = "SELECT TOTAL(seq) FROM sqlite_sequence WHERE name = 'detections'"
                return int(connection.execute(query).fetchone()[0])
            last = "SELECT MAX(number) FROM detections INDEXED BY by_list WHERE watchlist = value"
            query = f"SELECT MAX(({last})) FROM json_each(?)"
            return int(connection.execute(query, (among(lists),)).fetchone()[0] or 0)

    def get(self, identity: str) -> StoredDetection | None:
        with self.database.reading() as connection:
            query = f"SELECT {self._columns} FROM detections WHERE id = ?"
            row = connection.execute(query, (identity,)).fetchone()
        return _stored(row) if row else None

    def marks(self) -> Iterator[tuple[str, str, float, bool]]:
        """The watchlist, name, score and verdict of every marked detection."""
        with self.database.reading() as connection:
            yield from connection.execute(
                "SELECT watchlist, name, score, mark = 'right' FROM detections "
                "WHERE mark IS NOT NULL"
            )

    def mistakes(self) -> Mistakes:
        """What was heard in each name's latest alerts that are marked wrong."""
        found: dict[tuple[str, str], list[Excerpt]] = {}
        column = "excerpt" if self.database.version > 1 else "NULL"
        with self.database.reading() as connection:
            for watchlist, name, heard, whole in connection.execute(
                f"SELECT watchlist, name, json_extract(body, '$.heard'), {column} FROM detections "
                "WHERE mark = 'wrong' ORDER BY number"
            ):
                excerpt = Excerpt(*json.loads(whole)) if whole else Excerpt("", heard, "")
                found.setdefault((watchlist, name), []).append(excerpt)
        return {key: tuple(excerpts[-_MOST_MISTAKES:]) for key, excerpts in found.items()}

    def awaiting_clips(self, before: Seconds) -> list[StoredDetection]:
        with self.database.reading() as connection:
            rows = connection.execute(
                f"SELECT {self._columns} FROM clips CROSS JOIN detections USING (number) "
                "WHERE recordings IS NULL AND time < ? LIMIT 500",
                (before,),
            )
            return [_stored(row) for row in rows]

    def keep_clips(self, clips: Sequence[tuple[bytes, int]]) -> None:
        self.database.execute_many("UPDATE clips SET recordings = ? WHERE number = ?", clips)

    def clip(self, number: int) -> bytes | None:
        with self.database.reading() as connection:
            query = "SELECT recordings FROM clips WHERE number = ?"
            row = connection.execute(query, (number,)).fetchone()
        return row[0] if row else None

    def expire(self, before: Seconds, most_bytes: int, spared: Spared = NOTHING) -> None:
        """The oldest detections go with their clips. The outbox is never trimmed."""
        self.database.trim("detections", before, most_bytes, spared)
        self.database.trim("coverage", before, sys.maxsize, spared)
        self.database.trim("transcripts", before, sys.maxsize, spared)
        self.database.trim("audit", min(before, time.time() - _AUDIT_KEPT), sys.maxsize, spared)


STORAGE_ERRORS = (sqlite3.Error, OSError)
