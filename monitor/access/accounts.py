"""Users and desks. A command may change them while the daemon runs, so none is kept in memory."""

import json
import re
import threading
import unicodedata
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache
from sqlite3 import Connection
from typing import Any

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from monitor.access.people import Role
from monitor.errors import NamedropError
from monitor.sqlite import Database
from monitor.store import audit

SHORTEST_PASSWORD, LONGEST_PASSWORD = 8, 1000
_HASHER = PasswordHasher()
# A hash takes 64 MB, so only one is worked out at a time.
_HASHING = threading.Lock()


@dataclass(frozen=True)
class User:
    name: str
    role: Role
    desks: list[str]
    disabled: bool = False


def _typed(password: str) -> bytes:
    """The same however a keyboard composes its accents."""
    return unicodedata.normalize("NFKC", password).encode(errors="replace")


def _hashed(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise NamedropError(
            f"A password has from {SHORTEST_PASSWORD} to {LONGEST_PASSWORD:,} characters."
        )
    with _HASHING:
        return _HASHER.hash(_typed(password))


@cache
def _nobody() -> str:
    """Checked for an unknown user, so that the answer takes as long as for a known one."""
    return _hashed("no user has this")


def _users(connection: Connection, name: str | None = None) -> list[User]:
    query = "SELECT name, role, desks, disabled FROM users WHERE name = IFNULL(?, name) ORDER BY 1"
    rows = connection.execute(query, (name,))
    return [User(its, role, json.loads(desks), bool(off)) for its, role, desks, off in rows]


class Accounts:
    def __init__(self, database: Database) -> None:
        self._database = database

    def users(self) -> list[User]:
        with self._database.reading() as connection:
            return _users(connection)

    def user(self, name: str) -> User | None:
        with self._database.reading() as connection:
            return next(iter(_users(connection, name)), None)

    def add(self, user: User, password: str, by: str) -> None:
        if not re.fullmatch(r"\w[\w.@+-]{0,63}", user.name):
            raise NamedropError("A user's name is up to 64 letters, digits and . @ + - _")
        row = (user.name, user.role, json.dumps(user.desks), user.disabled, _hashed(password))

        def insert(connection: Connection) -> None:
            query = "INSERT OR IGNORE INTO users VALUES (?, ?, ?, ?, ?)"
            if not connection.execute(query, row).rowcount:
                raise audit.Conflict(f"There is a user {user.name!r} already.")
            change = audit.Change(user.name, after=asdict(user))
            audit.record(connection, audit.Act(by, "user.add"), [change])

        self._database.write(insert)

    def change(self, name: str, by: str, password: str | None = None, **fields: Any) -> User:
        """A new password ends the user's sessions, and so does disabling them."""
        hashed = None if password is None else _hashed(password)

        def update(connection: Connection) -> User:
            if not (found := _users(connection, name)):
                raise NamedropError(f"There is no user {name!r}. `namedrop user list` shows them.")
            old, new = found[0], replace(found[0], **fields)
            connection.execute(
                "UPDATE users SET role = ?, desks = ?, disabled = ?, "
                "password = IFNULL(?, password) WHERE name = ?",
                (new.role, json.dumps(new.desks), new.disabled, hashed, name),
            )
            if hashed or new.disabled:
                query = "DELETE FROM credentials WHERE user = ? AND kind = 'session'"
                connection.execute(query, (name,))
            if hashed or new != old:
                after = asdict(new) | ({"password": "changed"} if hashed else {})
                change = audit.Change(old.name, None, asdict(old), after)
                audit.record(connection, audit.Act(by, "user.change"), [change])
            return new

        return self._database.write(update)

    def verified(self, name: str, password: str) -> User | None:
        """The user, if this is their password and they are not disabled."""
        with self._database.reading() as connection:
            row = connection.execute("SELECT password FROM users WHERE name = ?", (name,))
            hashed, found = (row.fetchone() or [_nobody()])[0], _users(connection, name)
        try:
            with _HASHING:
                _HASHER.verify(hashed, _typed(password))
        except VerificationError:
            return None
        return next((user for user in found if not user.disabled), None)

    def desks(self, named: Sequence[str | None] = ()) -> dict[str, bool]:
        """Every desk, and whether it is disabled. Those that are `named` by lists exist too."""
        with self._database.reading() as connection:
            made = {name: bool(off) for name, off in connection.execute("SELECT * FROM desks")}
        return dict(sorted((dict.fromkeys(filter(None, named), False) | made).items()))

    def set_desk(self, name: str, by: str, *, disabled: bool = False) -> None:
        """Makes it if need be. The members of a disabled desk no longer see what it owns."""
        if not re.fullmatch(r"\w[\w.-]{0,63}", name):
            raise NamedropError("A desk's name is up to 64 letters, digits and . - _")
        old = self.desks().get(name)
        before = None if old is None else {"disabled": old}

        def update(connection: Connection) -> None:
            connection.execute("REPLACE INTO desks VALUES (?, ?)", (name, disabled))
            change = audit.Change(name, None, before, {"disabled": disabled})
            audit.record(connection, audit.Act(by, "desk.change"), [change])

        if old != disabled:
            self._database.write(update)
