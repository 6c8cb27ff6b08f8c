"""What each route demands of whoever asks, and the one filter by desk.

A route takes one of `Viewer`, `Operator` and `Admin` as a parameter, or else `Public`. It reaches
names and alerts only through the `Access` that it is given.
"""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Request, Response
from fastapi.dependencies.models import Dependant

from monitor.access.people import ROLES, Person, Role
from monitor.lists.entry import Entry
from monitor.store import audit
from monitor.store.detections import Filter, StoredDetection
from monitor.web.backend import Backend
from monitor.web.catalogue import Catalogue, catalogue_of

EVENT = "Namedrop-Event"
"""The header that gives a change's number in the audit log, by which it is undone."""


@dataclass(frozen=True)
class Access:
    """The daemon, as one person may see it."""

    daemon: Backend
    person: Person
    response: Response

    @property
    def catalogue(self) -> Catalogue:
        return catalogue_of(self.daemon.snapshot)

    @property
    def lists(self) -> frozenset[str] | None:
        """None for all."""
        return self.person.lists(self.catalogue.owners)

    @property
    def entries(self) -> Sequence[Entry]:
        lists, entries = self.lists, self.daemon.snapshot.entries
        return entries if lists is None else [e for e in entries if e.watchlist in lists]

    def narrowed(self, chosen: Filter) -> Filter:
        return replace(chosen, lists=self.lists)

    def detections(self, chosen: Filter, most: int) -> list[StoredDetection]:
        return self.daemon.data.detections.page(self.narrowed(chosen), most)

    def find(self, identity: str) -> StoredDetection:
        """Another desk's is not told apart from one that does not exist."""
        stored, lists = self.daemon.data.detections.get(identity), self.lists
        if stored is None or not (lists is None or stored.detection.watchlist in lists):
            raise HTTPException(404, "There is no such detection.")
        return stored

    def act(self, action: str, undoes: int | None = None) -> audit.Act:
        return audit.Act(self.person.name, action, undoes)

    def log(self, action: str, subject: str, watchlist: str | None = None, **what: Any) -> None:
        """For what changes no name, mark or note. It blocks."""
        change = audit.Change(subject, watchlist, after={k: v for k, v in what.items() if v})
        database = self.daemon.data.detections.database
        database.write(lambda connection: audit.record(connection, self.act(action), [change]))

    def logged(self, event: int | None) -> None:
        if event:
            self.response.headers[EVENT] = str(event)


def _needing(role: Role) -> Callable[[Request, Response], Awaitable[Access]]:
    async def rule(request: Request, response: Response) -> Access:
        person: Person = request.state.person
        if not person.may(role):
            raise HTTPException(403, f"This needs the role {role}, and yours is {person.role}.")
        return Access(request.app.state.backend, person, response)

    return rule


async def _anyone(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


_NEEDING = {role: _needing(role) for role in ROLES}
_NAMES: dict[object, str] = {_anyone: "public"} | {rule: role for role, rule in _NEEDING.items()}
Viewer = Annotated[Access, Depends(_NEEDING["viewer"])]
Operator = Annotated[Access, Depends(_NEEDING["operator"])]
Admin = Annotated[Access, Depends(_NEEDING["admin"])]
Public = Annotated[Backend, Depends(_anyone)]
"""The guard must let its path through as well."""


def rules_of(dependant: Dependant) -> set[str]:
    """The rules that a route, or anything that it depends on, has."""
    own = {_NAMES[dependant.call]} if dependant.call in _NAMES else set()
    return own.union(*map(rules_of, dependant.dependencies))
