"""Small JSON values that must outlive a restart, such as a notifier's place."""

import json
import sqlite3
import threading
from contextlib import suppress
from typing import Any

from monitor.sqlite import Database

_WRITE = "REPLACE INTO notes VALUES (?, ?)"


def write_note(connection: sqlite3.Connection, key: str, value: Any) -> None:
    connection.execute(_WRITE, (key, json.dumps(value)))


class Notes:
    """Its methods block, and may be called from any thread. A key is either set or kept."""

    def __init__(self, database: Database) -> None:
        self._database, self._lock = database, threading.Lock()
        self._kept: dict[str, str] = {}
        self._unstored: dict[str, str] = {}

    def get(self, key: str) -> Any:
        if (text := self._kept.get(key)) is None and self._database.exists:
            with self._database.reading() as connection:
                query = "SELECT value FROM notes WHERE key = ?"
                (text,) = connection.execute(query, (key,)).fetchone() or (None,)
        return text and json.loads(text)

    def set(self, key: str, value: Any) -> None:
        """Raises if the disk refuses it."""
        self._database.execute(_WRITE, key, json.dumps(value))

    def keep(self, key: str, value: Any) -> None:
        """For a note that only this process writes. From then on `get` has it from memory.

        It is written if it has changed. If the disk refuses it, it waits for `store`.
        """
        text = json.dumps(value)
        with self._lock:
            if self._kept.get(key) == text:
                return
            self._kept[key] = self._unstored[key] = text
        with suppress(sqlite3.Error):  # the daemon calls `store` each second, and reports that
            self.store()

    def store(self) -> None:
        with self._lock:
            if self._unstored:
                self._database.execute_many(_WRITE, list(self._unstored.items()))
                self._unstored = {}

    def unstored(self) -> dict[str, Any]:
        with self._lock:
            return {key: json.loads(text) for key, text in self._unstored.items()}
