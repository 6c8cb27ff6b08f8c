"""Routes for the names being listened for. Edits never touch a watchlist's file."""

import asyncio
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query
from pydantic import BaseModel, ConfigDict, Field

from monitor.daemon import names
from monitor.daemon.setup import Setup
from monitor.matching.advice import Report, reports
from monitor.store import marks
from monitor.watchlist.entry import Entry
from monitor.web.common import Daemon

router = APIRouter(prefix="/api/names")


class Fields(BaseModel):
    """As in a watchlist, but without `examples`."""

    model_config = ConfigDict(extra="forbid", populate_by_name=True, allow_inf_nan=False)

    name: str
    aliases: list[str] = []
    ipa: list[str] = []
    sounds_like: list[str] = []
    language: str | None = None
    threshold: Annotated[float, Field(ge=0, le=1)] | None = None
    cooldown: Annotated[float, Field(ge=0, le=1e8)] | None = None
    streams: list[str] = []
    tags: list[str] = []
    not_words: list[str] = Field([], alias="not")

    @classmethod
    def of(cls, entry: Entry) -> "Fields":
        return cls.model_validate({name: getattr(entry, name) for name in cls.model_fields})

    def entry(self, watchlist: str) -> Entry:
        return names.entry_from(self.model_dump(by_alias=True), watchlist)


@dataclass(frozen=True)
class Listed:
    watchlist: str
    entry: Fields
    edited: bool
    """Whether the console's version stands in for the file's."""
    marks: marks.Record | None


@dataclass(frozen=True)
class Names:
    names: list[Listed]
    total: int


def _in_force(setup: Setup, watchlist: str, name: str) -> bool:
    return any(
        e.watchlist == watchlist and e.name.casefold() == name.casefold() for e in setup.entries
    )


def _without(setup: Setup, watchlist: str, name: str) -> names.Edits:
    if not _in_force(setup, watchlist, name):
        raise HTTPException(404, "There is no such name on that watchlist.")
    key = names.key(watchlist, name)
    if any(names.key(entry.watchlist, entry.name) == key for entry in setup.listed):
        return {**setup.edits, key: None}
    return {other: fields for other, fields in setup.edits.items() if other != key}


def _with(edits: names.Edits, entry: Entry) -> names.Edits:
    return {
        **edits,
        names.key(entry.watchlist, entry.name): Fields.of(entry).model_dump(by_alias=True),
    }


def _refuse_duplicate(setup: Setup, entry: Entry) -> None:
    for other in setup.entries:
        if other.name.casefold() == entry.name.casefold():
            raise HTTPException(409, f"{other.name} is on the list {other.watchlist!r} already.")


@router.get("")
def list_names(
    daemon: Daemon,
    contains: str = "",
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    offset: Annotated[int, Query(ge=0)] = 0,
) -> Names:
    """In alphabetical order, each with what its right and wrong marks say."""
    setup, records = daemon.setup, marks.records(daemon.data.detections.marks())
    chosen = [entry for entry in setup.entries if contains.casefold() in entry.name.casefold()]
    page = sorted(chosen, key=lambda entry: entry.name.casefold())[offset : offset + limit]
    listed = [
        Listed(
            e.watchlist,
            Fields.of(e),
            names.key(e.watchlist, e.name) in setup.edits,
            records.get((e.watchlist, e.name)),
        )
        for e in page
    ]
    return Names(listed, len(chosen))


@router.post("/preview")
async def preview(daemon: Daemon, fields: Fields) -> list[Report]:
    """How an entry would be listened for in each stream's language. Nothing is changed."""
    config, entry = daemon.setup.config, fields.entry(names.CONSOLE)

    def report() -> list[Report]:
        codes = sorted({stream.language for stream in config.streams})
        return [reports([entry], daemon.languages.get(config.resources(code)))[0] for code in codes]

    return await asyncio.to_thread(report)


@router.post("", status_code=201)
async def add_name(daemon: Daemon, fields: Fields) -> Fields:
    """Adds a name to the list `console`, and looks back for it."""
    entry = fields.entry(names.CONSOLE)

    def change(setup: Setup) -> names.Edits:
        _refuse_duplicate(setup, entry)
        return _with(setup.edits, entry)

    await daemon.edit(change)
    return Fields.of(entry)


@router.put("")
async def change_name(daemon: Daemon, watchlist: str, name: str, fields: Fields) -> Fields:
    """Replaces an entry. Under a new name, it moves to the list `console`."""
    renamed = fields.entry(watchlist).name.casefold() != name.casefold()
    entry = fields.entry(names.CONSOLE if renamed else watchlist)

    def change(setup: Setup) -> names.Edits:
        edits = _without(setup, watchlist, name)
        if renamed:
            _refuse_duplicate(setup, entry)
        return _with(edits, entry)

    await daemon.edit(change)
    return Fields.of(entry)


@router.delete("", status_code=204)
async def remove_name(daemon: Daemon, watchlist: str, name: str) -> None:
    await daemon.edit(lambda setup: _without(setup, watchlist, name))


@router.delete("/edits", status_code=204)
async def undo_edits(daemon: Daemon, watchlist: str) -> None:
    """Forgets the console's changes to one list, so that its file stands as written."""
    prefix = names.key(watchlist, "")
    await daemon.edit(
        lambda setup: {k: v for k, v in setup.edits.items() if not k.startswith(prefix)}
    )
