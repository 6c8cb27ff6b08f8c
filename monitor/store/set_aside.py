"""Messages that a destination refused for good. They are kept until they are sent or discarded."""

import json
import time
from collections import Counter
from dataclasses import asdict, dataclass

from monitor.clock import rfc3339
from monitor.detection import Detection
from monitor.sqlite import Database
from monitor.store.notices import Notice

News = Detection | Notice
_MOST_LISTED = 1000


@dataclass(frozen=True)
class SetAside:
    id: int
    destination: str
    time: str
    cause: str
    summary: str
    desk: str | None


def headline(item: News) -> str:
    if isinstance(item, Notice):
        return f"{item.stream} {item.detail}".strip().partition("\n")[0]
    return f"{item.name} on {item.source}"


def _news(body: str) -> News:
    fields = json.loads(body)
    return Notice(**fields) if "event" in fields else Detection(**fields)


class SetAsideStore:
    """A `queue` is one destination of one notifier."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, queue: str, destination: str, desk: str | None, item: News, cause: str) -> None:
        row = (queue, destination, desk, time.time(), cause, json.dumps(asdict(item)))
        self._database.execute("INSERT INTO set_aside VALUES (NULL, ?, ?, ?, ?, ?, ?, 0)", *row)

    def listed(self) -> list[SetAside]:
        """The newest first."""
        with self._database.reading() as connection:
            rows = connection.execute(
                "SELECT number, destination, time, cause, body, desk FROM set_aside "
                f"ORDER BY number DESC LIMIT {_MOST_LISTED}"
            ).fetchall()
        return [
            SetAside(number, destination, rfc3339(moment), cause, headline(_news(body)), desk)
            for number, destination, moment, cause, body, desk in rows
        ]

    def counts(self) -> Counter[str]:
        """By queue."""
        with self._database.reading() as connection:
            query = "SELECT queue, COUNT(*) FROM set_aside GROUP BY queue"
            return Counter(dict(connection.execute(query).fetchall()))

    def ask_again(self, number: int | None = None) -> bool:
        """Marks one, or all, to be sent again, and says whether there was any."""
        statement = "UPDATE set_aside SET again = 1 WHERE number = IFNULL(?, number)"
        return self._database.execute(statement, number) > 0

    def asked_again(self, queue: str) -> tuple[int, News] | None:
        with self._database.reading() as connection:
            query = "SELECT number, body FROM set_aside WHERE queue = ? AND again ORDER BY number"
            row = connection.execute(query, (queue,)).fetchone()
        return (row[0], _news(row[1])) if row else None

    def refused_again(self, number: int, cause: str) -> None:
        statement = "UPDATE set_aside SET again = 0, time = ?, cause = ? WHERE number = ?"
        self._database.execute(statement, time.time(), cause, number)

    def remove(self, number: int) -> bool:
        return self._database.execute("DELETE FROM set_aside WHERE number = ?", number) > 0
