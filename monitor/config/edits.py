"""The names in force: the watchlist files, with the console's edits laid over them.

Edits are kept in the data directory. A user's own file is never written to.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from monitor.config import stations
from monitor.config.schema import Config, WatchlistConfig
from monitor.errors import NamedropError
from monitor.lists.entry import Entry
from monitor.lists.fields import make_entry
from monitor.lists.markup import BULLET, NUMBER
from monitor.lists.reading import MOST_NAMES, read_watchlist
from monitor.lists.remote import refresh
from monitor.store.detections import DetectionStore

CONSOLE = "console"
EDITS_NOTE = "edits"
OTHER_COLUMNS = "fields"
ADDED = "added"
"""True in the fields of a name that does not stand in for a row of a file."""
RULE = "rule"
"""True in the fields of a rule. Any other name is taken as it is written."""
LIST = "/list/"
Edits = Mapping[str, dict[str, Any] | None]
"""All that was changed at run time, by place.

A name's place is its `key`, or that of the file's row which it stands in for. It holds the
entry's fields, or None if the row was removed. `LIST` and a list's name hold the `desk` of a list
that has no file, and `removed` once it is gone. `stations` describes the places of streams.
"""


def key(watchlist: str, name: str) -> str:
    return f"{watchlist}/{name.casefold()}"


def stored_edits(data_dir: Path) -> Edits:
    """For a command that runs beside the daemon, or without it."""
    return DetectionStore(data_dir, writable=False).notes.get(EDITS_NOTE) or {}


def fetch_list(item: WatchlistConfig, data_dir: Path, *, accept: bool = False) -> bool:
    """Whether the list at its address has changed."""
    headers = tuple((name, value.get_secret_value()) for name, value in item.headers.items())
    return refresh(item.url or "", item.file(data_dir), item.options(), headers, accept=accept)


def read_files(config: Config) -> tuple[list[Entry], list[str]]:
    for item in config.watchlists:
        if item.url and not item.file(config.data_dir).exists():
            fetch_list(item, config.data_dir)
    lists = [
        read_watchlist(i.file(config.data_dir), i.options(), i.title) for i in config.watchlists
    ]
    entries = [entry for watchlist in lists for entry in watchlist.entries]
    return entries, [warning for watchlist in lists for warning in watchlist.warnings]


def check_streams(entries: Iterable[Entry], ids: Collection[str]) -> None:
    """A name that is limited to a stream which does not exist would never alert."""
    for entry in entries:
        if strays := [stream for stream in entry.streams if stream not in ids]:
            raise NamedropError(
                f"{entry.name!r}, on the list {entry.watchlist!r}, is limited to a stream "
                f"{strays[0]!r} that does not exist. The ids are: {', '.join(sorted(ids))}."
            )


def made_lists(edits: Edits) -> dict[str, dict[str, Any]]:
    """The lists that have no file, with those that were removed."""
    return {
        place.removeprefix(LIST): its
        for place, its in edits.items()
        if place.startswith(LIST) and its
    }


def list_desks(config: Config, edits: Edits) -> dict[str, str | None]:
    """Every list, with its desk. One with none is everyone's."""
    made = {name: its["desk"] for name, its in made_lists(edits).items() if not its.get("removed")}
    return {CONSOLE: None} | made | {item.title: item.desk for item in config.watchlists}


def past_desks(edits: Edits) -> dict[str, str | None]:
    """Each list that was removed or renamed, with the desk that still owns its alerts."""
    return {name: its["desk"] for name, its in made_lists(edits).items() if its.get("removed")}


def entry_from(fields: Mapping[str, Any], watchlist: str, *, literal: bool = False) -> Entry:
    """Fields from the console. They cannot name files, so no request can have one read."""
    cells = {
        name: value for name, value in fields.items() if value is not None and name != "examples"
    }
    for name in ("threshold", "cooldown"):
        if name in cells:
            cells[name] = f"{cells[name]:f}"
    return make_entry(cells, watchlist, Path(), published=literal)


def _name_edits(edits: Edits) -> Edits:
    return {place: fields for place, fields in edits.items() if not place.startswith("/")}


def _stands_alone(place: str, fields: Mapping[str, Any] | None) -> bool:
    return fields is not None and (fields.get(ADDED) or place.startswith(key(CONSOLE, "")))


def _unbulleted(edits: Edits, rows: Collection[str]) -> Edits:
    """Bullets and numbers were once a part of a row's name, so they are in older edits' places."""

    def bare(name: str) -> str:
        return BULLET.sub("", NUMBER.sub("", name))

    moved = dict(edits)
    for place, fields in _name_edits(edits).items():
        watchlist, _, name = place.partition("/")
        if place not in rows and (new := key(watchlist, bare(name))) in rows and new not in edits:
            del moved[place]
            moved[new] = fields and fields | {"name": bare(fields["name"])}
    return moved


def unlapsed(config: Config, listed: Sequence[Entry], edits: Edits) -> Edits:
    """An edit or a removal lapses when its row leaves the file, and stays so if the row returns.

    Those of a list that has left the configuration wait for it, out of force.
    """
    rows = {key(entry.watchlist, entry.name) for entry in listed}
    files, edits = {item.title for item in config.watchlists}, _unbulleted(edits, rows)
    lapsed = stations.lapsed(config, edits) | {
        place
        for place, fields in _name_edits(edits).items()
        if place.partition("/")[0] in files and not (place in rows or _stands_alone(place, fields))
    }
    return {place: its for place, its in edits.items() if place not in lapsed}


def edited(place: str, fields: Mapping[str, Any], row: Entry | None) -> Entry:
    """The entry that these fields make. A file's row lends it its examples and other columns."""
    row = row or Entry("")
    other = tuple(fields[OTHER_COLUMNS].items()) if OTHER_COLUMNS in fields else row.fields
    entry = entry_from(fields, place.partition("/")[0], literal=not fields.get(RULE))
    return replace(entry, examples=row.examples, fields=other)


def in_force(listed: Sequence[Entry], edits: Edits) -> dict[str, Entry]:
    """By place."""
    rows = {key(entry.watchlist, entry.name): entry for entry in listed}
    made = (name for name, its in made_lists(edits).items() if not its.get("removed"))
    lists = {CONSOLE, *made, *(entry.watchlist for entry in listed)}
    entries = dict(rows)
    for place, fields in _name_edits(edits).items():
        if fields is None:
            entries.pop(place, None)
        elif place in rows or (_stands_alone(place, fields) and place.partition("/")[0] in lists):
            entry = entries[place] = edited(place, fields, rows.get(place))
            if (respelled := key(entry.watchlist, entry.name)) not in edits:
                entries.pop(respelled, None)  # the file has since gained the new spelling too
    if renamed := stations.renamed(edits):
        for place, entry in entries.items():
            if entry.streams:
                streams = tuple(dict.fromkeys(renamed.get(s, s) for s in entry.streams))
                entries[place] = replace(entry, streams=streams)
    return entries


def overlay(listed: Sequence[Entry], edits: Edits) -> tuple[Entry, ...]:
    entries = tuple(in_force(listed, edits).values())
    if len(entries) > MOST_NAMES:
        raise NamedropError(
            f"The watchlists hold more than the limit of {MOST_NAMES:,} names in all."
        )
    return entries
