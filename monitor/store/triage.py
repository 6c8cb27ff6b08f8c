"""What operators have made of each alert: whether it was seen, right or wrong, and their note."""

import itertools
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from sqlite3 import Connection
from typing import Any

from monitor.store import audit
from monitor.store.detections import DetectionStore
from monitor.store.filters import Filter, Mark, among

MOST_COUNTED = 1000
_AUTHORS = {"mark": "marked_by", "note": "noted_by"}
_AT_ONCE = 500
Lists = Collection[str] | None
"""Those that whoever asks may see, or None for all."""


@dataclass(frozen=True)
class State:
    new: bool
    mark: Mark | None
    note: str | None
    marked_by: str | None = None
    noted_by: str | None = None


def _rows(
    connection: Connection, ids: Sequence[str], lists: Lists
) -> list[tuple[str, str, str, State]]:
    """Each one's id, list, name and state."""
    rows = connection.execute(
        "SELECT id, watchlist, name, new, mark, note, marked_by, noted_by FROM detections "
        "WHERE id IN (SELECT value FROM json_each(?))",
        (among(ids),),
    )
    return [
        (identity, watchlist, name, State(bool(new), *rest))
        for identity, watchlist, name, new, *rest in rows
        if lists is None or watchlist in lists
    ]


def signed(state: State, fields: Mapping[str, Any], user: str) -> State:
    """With these fields, and with `user` as the author of a mark or a note that they change."""
    authors = {
        author: user if fields[field] else None
        for field, author in _AUTHORS.items()
        if field in fields and fields[field] != getattr(state, field)
    }
    return replace(state, **{**fields, **authors})


def _logged(
    identity: str, watchlist: str, name: str, old: State, new: State
) -> audit.Change | None:
    if not (fields := [f for f in _AUTHORS if getattr(old, f) != getattr(new, f)]):
        return None
    before, after = ({field: getattr(state, field) for field in fields} for state in (old, new))
    restored = before | {_AUTHORS[field]: getattr(old, _AUTHORS[field]) for field in fields}
    patch = {"alert": identity, "from": after, "to": restored}
    alert = {"alert": identity}
    return audit.Change(name, watchlist, alert | before, alert | after, patch)


class Triage:
    def __init__(self, store: DetectionStore) -> None:
        self._database = store.database
        self._revisions = itertools.count(time.time_ns() // 10**6)
        self.revision = next(self._revisions)
        """Changes whenever any alert's state does."""

    def revise(self) -> None:
        self.revision = next(self._revisions)

    def states(self, ids: Sequence[str], lists: Lists = None) -> dict[str, State]:
        with self._database.reading() as connection:
            return {identity: state for identity, *_, state in _rows(connection, ids, lists)}

    def change(
        self,
        ids: Sequence[str],
        revised: Callable[[str, State], State],
        act: audit.Act,
        lists: Lists = None,
    ) -> int | None:
        """All or none, as `revised` may raise. Gives the event, if a mark or a note changed."""

        def update(connection: Connection) -> int | None:
            changes = []
            for identity, watchlist, name, old in _rows(connection, ids, lists):
                if (new := revised(identity, old)) != old:
                    connection.execute(
                        "UPDATE detections SET new = ?, mark = ?, note = ?, marked_by = ?, "
                        "noted_by = ? WHERE id = ?",
                        (*astuple(new), identity),
                    )
                    changes.append(_logged(identity, watchlist, name, old, new))
            return audit.record(connection, act, filter(None, changes))

        number = self._database.write(update)
        self.revise()
        return number

    def undo(self, patches: Sequence[audit.Values], act: audit.Act) -> int | None:
        """The marks and notes come back with their first authors."""
        by_id = {patch["alert"]: patch for patch in patches}

        def revised(identity: str, state: State) -> State:
            for field, value in by_id[identity]["from"].items():
                if getattr(state, field) != value:
                    raise audit.Conflict(
                        f"That {field} has been changed again since. Undo the later change first.",
                        {identity: state},
                    )
            return replace(state, **by_id[identity]["to"])

        return self.change(list(by_id), revised, act)

    def see_all(self, chosen: Filter) -> int:
        """In small transactions, so that no new alert waits for it. Gives how many were new."""
        with self._database.reading() as connection:
            rows, values = replace(chosen, new=True).rows(connection, self._database.version)
            numbers = connection.execute(f"SELECT number FROM {rows}", values).fetchall()
        for first in range(0, len(numbers), _AT_ONCE):
            query = "UPDATE detections SET new = 0 WHERE number = ?"
            self._database.execute_many(query, numbers[first : first + _AT_ONCE])
        self.revise()
        return len(numbers)

    def unseen(self, lists: Lists = None) -> int:
        """Counted up to `MOST_COUNTED`."""
        rows = "SELECT 1 FROM detections INDEXED BY unseen_by_list WHERE new"
        if lists is not None:
            rows += " AND watchlist IN (SELECT value FROM json_each(:lists))"
        with self._database.reading() as connection:
            query = f"SELECT COUNT(*) FROM ({rows} LIMIT {MOST_COUNTED})"
            return int(connection.execute(query, {"lists": among(lists or ())}).fetchone()[0])
