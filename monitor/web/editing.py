"""Changing names, lists and stations: one draft, one transaction, and one event in the log."""

import hashlib
from collections.abc import Callable, Iterator
from sqlite3 import Connection
from typing import Annotated, Any

from fastapi import HTTPException
from pydantic import BaseModel, ConfigDict, Field

from monitor.audio.source import redact
from monitor.config import edits as name_edits
from monitor.config import stations
from monitor.config.edits import ADDED, CONSOLE, LIST, OTHER_COLUMNS, RULE, key
from monitor.config.snapshot import Snapshot
from monitor.errors import NamedropError
from monitor.lists.entry import Entry
from monitor.store import audit
from monitor.store.notes import write_note
from monitor.web.catalogue import Catalogue, catalogue_of
from monitor.web.rules import Access

_Several = Annotated[
    list[str] | str, Field(description="Text is split as a spreadsheet's cell is.")
]
_HIDDEN = ("headers", "username", "password")


class Fields(BaseModel):
    """As in a watchlist, but without `examples`."""

    model_config = ConfigDict(extra="forbid", populate_by_name=True, allow_inf_nan=False)

    name: str
    aliases: _Several = []
    ipa: _Several = []
    sounds_like: _Several = []
    language: str | None = None
    threshold: Annotated[float, Field(ge=0, le=1)] | None = None
    cooldown: Annotated[float, Field(ge=0, le=1e8)] | None = None
    streams: _Several = []
    tags: _Several = []
    not_words: _Several = Field([], alias="not")
    hours: str | None = None

    @classmethod
    def of(cls, entry: Entry) -> "Fields":
        values = {name: getattr(entry, name) for name in cls.model_fields}
        return cls.model_validate(values | {"hours": entry.hours and str(entry.hours)})

    def entry(self, watchlist: str, old: Entry | None = None) -> Entry:
        """A name that only looks like a rule, as a publisher's may, stays a name when edited."""
        literal = old is not None and old.name == self.name and not old.rule
        return name_edits.entry_from(self.model_dump(by_alias=True), watchlist, literal=literal)


def values_of(entry: Entry) -> dict[str, Any]:
    """All that can be changed in an entry, without what is empty."""
    other = {header: value for header, value in entry.fields if value}
    own = Fields.of(entry).model_dump(by_alias=True, exclude_defaults=True)
    return own | ({OTHER_COLUMNS: other} if other else {})


def version_of(entry: Entry) -> str:
    return hashlib.sha256(repr(values_of(entry)).encode()).hexdigest()[:12]


class Draft:
    """The edits as a request is about to leave them. It can touch only its person's lists."""

    def __init__(self, access: Access, snapshot: Snapshot) -> None:
        self.catalogue, self.snapshot = catalogue_of(snapshot), snapshot
        self.edits = dict(snapshot.edits)
        self._person = access.person
        self.lists = {
            n: desk for n, desk in self.catalogue.desks.items() if self._person.sees(desk)
        }
        self._streams = stations.stream_ids(snapshot.written, snapshot.edits)

    def target(self, watchlist: str | None) -> str:
        """The list that is named. A desk's names never go to everyone's list for want of one."""
        choices = f"The lists are: {', '.join(sorted(self.lists))}."
        if watchlist and watchlist not in self.lists:
            raise HTTPException(404, f"There is no list {watchlist!r}. {choices}")
        if watchlist or not self._person.desks:
            return watchlist or CONSOLE
        if len(own := [name for name, desk in self.lists.items() if desk]) != 1:
            raise NamedropError(f"Say which list, with `watchlist`. {choices}")
        return own[0]

    def get(self, watchlist: str, name: str) -> Entry | None:
        found = self.catalogue.placed.get(key(watchlist, name))
        return found[1] if found and watchlist in self.lists else None

    def find(self, watchlist: str, name: str) -> Entry:
        if (entry := self.get(watchlist, name)) is None:
            raise HTTPException(404, "There is no such name on that watchlist.")
        return entry

    def place_of(self, entry: Entry) -> str:
        return self.catalogue.placed[key(entry.watchlist, entry.name)][0]

    def refuse_duplicate(self, watchlist: str, name: str) -> None:
        if other := self.get(watchlist, name):
            raise audit.Conflict(f"{other.name} is on the list {watchlist!r} already.")

    def check(self, entry: Entry) -> None:
        name_edits.check_streams([entry], self._streams)

    def _values(self, entry: Entry) -> dict[str, Any]:
        self.check(entry)
        return values_of(entry) | ({RULE: True} if entry.rule else {})

    def add(self, entry: Entry) -> None:
        place = key(entry.watchlist, entry.name)
        respelled = self.edits.get(place)
        if respelled and (own := key(entry.watchlist, respelled["name"])) != place:
            other = (
                dict(self.catalogue.placed[own][1].fields) if own in self.catalogue.placed else {}
            )
            self.edits[own] = respelled | {OTHER_COLUMNS: other, ADDED: True}
        self.edits[place] = self._values(entry) | {ADDED: True}

    def remove(self, entry: Entry) -> None:
        if (place := self.place_of(entry)) in self.catalogue.rows:
            self.edits[place] = None
        else:
            del self.edits[place]

    def replace(self, old: Entry, new: Entry) -> None:
        """On its own list, it goes on standing in for its file's row, under any spelling."""
        place, values = self.place_of(old), self._values(new)
        row = self.catalogue.rows.get(place)
        if row is None or new.watchlist != old.watchlist:
            self.remove(old)
            self.add(new)
        elif values_of(new) == values_of(row):
            self.edits.pop(place, None)
        else:  # other columns that were not changed here go on following the file
            other = values.pop(OTHER_COLUMNS, {})
            changed = other != values_of(row).get(OTHER_COLUMNS, {})
            self.edits[place] = values | ({OTHER_COLUMNS: other} if changed else {})


def _name_at(place: str, edits: name_edits.Edits, catalogue: Catalogue) -> audit.Values | None:
    row, fields = catalogue.rows.get(place), edits.get(place)
    if place not in edits:
        return values_of(row) if row else None
    return fields and values_of(name_edits.edited(place, fields, row))


def _station_at(identity: str, snapshot: Snapshot) -> audit.Values | None:
    """With nothing secret."""
    if stream := stations.every_stream(snapshot.written, snapshot.edits).get(identity):
        values = stream.model_dump(mode="json", exclude_defaults=True) | {"url": redact(stream.url)}
        return values | {name: "***" for name in _HIDDEN if name in values}
    return None


def _changes(
    before: Snapshot, after: Snapshot, catalogue: Catalogue, *, undoable: bool
) -> Iterator[audit.Change]:
    for place in {**before.edits, **after.edits}:
        # In a list, so that having no edit differs from a removal, which is None.
        old, new = ([s.edits[place]] if place in s.edits else [] for s in (before, after))
        if old == new:
            continue
        patch = {"place": place, "from": new, "to": old} if undoable else None
        if (identity := place.removeprefix(stations.STREAM)) != place:
            yield audit.Change(identity, None, *(_station_at(identity, s) for s in (before, after)))
        elif (name := place.removeprefix(LIST)) != place:
            was, now = (s.edits.get(place) for s in (before, after))
            was, now = (None if its is None or its.get("removed") else its for its in (was, now))
            yield audit.Change(name, name, was, now, patch)
        else:
            was, now = (_name_at(place, s.edits, catalogue) for s in (before, after))
            watchlist, _, folded = place.partition("/")
            yield audit.Change((now or was or {}).get("name", folded), watchlist, was, now, patch)


async def edit(
    access: Access, act: audit.Act, change: Callable[[Draft], None], *, undoable: bool = True
) -> None:
    """`change` runs in a thread, while no other edit can."""
    drafts: list[Draft] = []

    def changed(snapshot: Snapshot) -> name_edits.Edits:
        drafts.append(draft := Draft(access, snapshot))
        change(draft)
        return draft.edits

    def keep(before: Snapshot, after: Snapshot) -> None:
        changes = list(_changes(before, after, drafts[0].catalogue, undoable=undoable))

        def update(connection: Connection) -> int | None:
            write_note(connection, name_edits.EDITS_NOTE, after.edits)
            return audit.record(connection, act, changes)

        event = access.daemon.data.detections.database.write(update)
        access.logged(event if undoable else None)

    await access.daemon.edit(changed, keep)
