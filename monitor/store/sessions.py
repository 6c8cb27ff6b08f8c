"""The embedded broker's persistent sessions: one log of messages, and each subscriber's place."""

import json
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from sqlite3 import Connection
from typing import NamedTuple

from monitor.sqlite import Database, Schema

FILE = "broker.db"
SCHEMA = Schema(
    (
        """
        CREATE TABLE messages (number INTEGER PRIMARY KEY, topic TEXT, payload BLOB);
        CREATE TABLE sessions (client TEXT PRIMARY KEY, filters TEXT, number INTEGER)
        """,
    ),
    durable=True,
)
# A subscriber that never returns must not fill the disk.
MOST_KEPT = 100_000
_PAGE = 100


class Message(NamedTuple):
    number: int
    topic: str
    payload: bytes


@dataclass
class Session:
    number: int
    """Of the last message that it has had, or has no use for."""
    filters: list[str] = field(default_factory=list)


class SessionLog:
    """Changes are made in memory, where they stay if `store` fails. It and `after` block."""

    def __init__(self, folder: Path, on_error: Callable[[Exception], object]) -> None:
        self.database, self._on_error = Database(folder / FILE, SCHEMA, writable=True), on_error
        self._lock = threading.Lock()
        self.unstored: list[Message] = []
        with self.database.reading() as connection:
            self._stored = connection.execute("SELECT * FROM sessions").fetchall()
            newest = connection.execute("SELECT MAX(number) FROM messages").fetchone()[0]
        self.sessions = {c: Session(number, json.loads(its)) for c, its, number in self._stored}
        self.latest: int = max([newest or 0, *(its.number for its in self.sessions.values())])

    def add(self, topic: str, payload: bytes) -> None:
        self.unstored.append(Message(self.latest + 1, topic, payload))
        self.latest += 1

    def after(self, number: int) -> Sequence[Message]:
        query = f"SELECT * FROM messages WHERE number > ? ORDER BY number LIMIT {_PAGE}"
        with self._lock, self.database.reading() as connection:
            stored = [Message(*row) for row in connection.execute(query, (number,))]
            return stored or [its for its in self.unstored if its.number > number][:_PAGE]

    def store(self) -> None:
        with self._lock:
            messages = list(self.unstored)
            rows = [(c, json.dumps(s.filters), s.number) for c, s in list(self.sessions.items())]
            needed = max(
                min((row[2] for row in rows), default=self.latest), self.latest - MOST_KEPT
            )

            def update(connection: Connection) -> None:
                connection.executemany("REPLACE INTO messages VALUES (?, ?, ?)", messages)
                connection.execute("DELETE FROM messages WHERE number <= ?", (needed,))
                connection.execute("DELETE FROM sessions")
                connection.executemany("INSERT INTO sessions VALUES (?, ?, ?)", rows)

            if messages or rows != self._stored:
                try:
                    self.database.write(update)
                    del self.unstored[: len(messages)]
                    self._stored = rows
                except Exception as error:  # connected subscribers are served all the same
                    self._on_error(error)
                    del self.unstored[: sum(its.number <= needed for its in messages)]

    def close(self) -> None:
        self.store()
        self.database.close()
