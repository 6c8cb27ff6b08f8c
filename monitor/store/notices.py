"""News other than detections, kept until every notifier has had time to send it."""

import json
import threading
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

from monitor.clock import Seconds
from monitor.sqlite import Database
from monitor.store.detections import STORAGE_ERRORS

KEPT: Seconds = 30 * 86_400


@dataclass(frozen=True)
class Notice:
    id: str
    event: str
    """`trouble`, `recovered`, `spike` or `report`."""
    stream: str
    """Empty unless it is about one stream."""
    time: str
    detail: str
    """In words. After the stream's id, if there is one, it reads as a sentence."""
    part: str = "stream"
    name: str = ""
    """With `part`, the kind and the name of what is in trouble."""
    desk: str | None = None
    watchlist: str | None = None
    details: dict[str, Any] = field(default_factory=dict)
    """More fields for a webhook."""
    to: str | None = None
    """The key of the one notifier that it is for."""

    def record(self) -> dict[str, Any]:
        """As a webhook gets it."""
        fields = asdict(self)
        del fields["to"], fields["details"]
        return fields | self.details


class NoticeLog:
    """While the disk refuses writes, notices wait in memory, and are sent from there."""

    def __init__(self, database: Database, on_error: Callable[[Exception], object]) -> None:
        self._database, self._on_error = database, on_error
        self._lock = threading.Lock()
        self._unstored: list[Notice] = []

    def add(self, *notices: Notice) -> None:
        """Stores these, and whatever an earlier failure left in memory."""
        with self._lock:
            self._unstored += notices
            if rows := [(time.time(), json.dumps(asdict(its))) for its in self._unstored]:
                try:
                    self._database.execute_many("INSERT INTO notices VALUES (NULL, ?, ?)", rows)
                    self._unstored = []
                except STORAGE_ERRORS as error:
                    self._on_error(error)

    def unstored(self) -> list[Notice]:
        with self._lock:
            return list(self._unstored)

    def after(self, number: int, most: int) -> list[tuple[int, Notice]]:
        query = "SELECT number, body FROM notices WHERE number > ? ORDER BY number LIMIT ?"
        with self._database.reading() as connection:
            rows = connection.execute(query, (number, most))
            return [(its, Notice(**json.loads(body))) for its, body in rows]

    def latest(self) -> int:
        query = "SELECT IFNULL(MAX(number), 0) FROM notices"
        with self._database.reading() as connection:
            return int(connection.execute(query).fetchone()[0])
