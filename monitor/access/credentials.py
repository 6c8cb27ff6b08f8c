"""Sessions and API tokens. Each carries whatever rights its user has at the time of a request.

Only a digest of the secret is stored. It is random, so a quick hash is enough.
"""

import hashlib
import hmac
import json
import secrets
import time
from dataclasses import dataclass
from sqlite3 import Connection
from typing import Literal

from monitor.access import people
from monitor.access.people import Person
from monitor.clock import Seconds, rfc3339
from monitor.config.schema import HttpConfig
from monitor.errors import NamedropError
from monitor.sqlite import Database
from monitor.store import audit

Kind = Literal["session", "token"]
SESSION_LIFE: Seconds = 16 * 3600
"""A double shift. A wall display uses an API token, which need not expire."""
_MOST_TOKENS = 100
_ALIVE = "(expires IS NULL OR expires > :now)"
_ACTIONS = {"session": ("sign.in", "sign.out"), "token": ("token.add", "token.remove")}


@dataclass(frozen=True)
class Credential:
    id: int
    user: str
    kind: Kind
    label: str
    created: str
    expires: str | None


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def configured(secret: str, http: HttpConfig) -> Person | None:
    """Whose it is, if it is one of the configuration's two tokens."""
    for person, token in ((people.TOKEN, http.token), (people.READ_TOKEN, http.read_token)):
        if token and hmac.compare_digest(_digest(secret), _digest(token.get_secret_value())):
            return person
    return None


class Credentials:
    def __init__(self, database: Database, http: HttpConfig) -> None:
        self._database, self._http = database, http

    def holder(self, secret: str) -> Person | None:
        """With no token in the configuration and no user, anyone is an admin."""
        if person := configured(secret, self._http):
            return person
        with self._database.reading() as connection:
            row = connection.execute(
                "SELECT name, role, desks, number FROM credentials JOIN users ON name = user "
                f"WHERE digest = :digest AND NOT disabled AND {_ALIVE}",
                {"digest": _digest(secret), "now": time.time()},
            ).fetchone()
            if row is None:
                guarded = self._http.token or connection.execute("SELECT 1 FROM users").fetchone()
                return None if guarded else people.ANYONE
            shut = {desk for (desk,) in connection.execute("SELECT name FROM desks WHERE disabled")}
        name, role, desks, number = row
        open_desks = tuple(desk for desk in json.loads(desks) if desk not in shut)
        return Person(name, role, None if role == "admin" else open_desks, number)

    def issue(
        self, user: str, kind: Kind, label: str, life: Seconds | None, by: str
    ) -> tuple[int, str]:
        """Its number, and its secret, which cannot be had again."""
        if kind == "token" and sum(its.kind == kind for its in self.of(user)) >= _MOST_TOKENS:
            raise NamedropError(f"A user may have {_MOST_TOKENS} tokens. Remove one.")
        secret, now = secrets.token_hex(24), time.time()
        row = (_digest(secret), user, kind, label, now, life and now + life)

        def insert(connection: Connection) -> int:
            connection.execute("DELETE FROM credentials WHERE expires < ?", (now,))
            made = connection.execute("INSERT INTO credentials VALUES (NULL,?,?,?,?,?,?)", row)
            change = audit.Change(user, after={kind: label})
            audit.record(connection, audit.Act(by, _ACTIONS[kind][0]), [change])
            return made.lastrowid or 0

        return self._database.write(insert), secret

    def of(self, user: str | None) -> list[Credential]:
        """A user's, or everyone's."""
        with self._database.reading() as connection:
            rows = connection.execute(
                "SELECT number, user, kind, label, created, expires FROM credentials "
                f"WHERE user = IFNULL(:user, user) AND {_ALIVE} ORDER BY number",
                {"user": user, "now": time.time()},
            )
            return [
                Credential(number, its, kind, label, rfc3339(made), ends and rfc3339(ends))
                for number, its, kind, label, made, ends in rows
            ]

    def end(self, credential: Credential, by: str) -> None:
        def delete(connection: Connection) -> None:
            connection.execute("DELETE FROM credentials WHERE number = ?", (credential.id,))
            change = audit.Change(credential.user, before={credential.kind: credential.label})
            audit.record(connection, audit.Act(by, _ACTIONS[credential.kind][1]), [change])

        self._database.write(delete)
