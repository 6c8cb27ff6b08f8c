"""namedrop user"""

import getpass
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.access.people import COMMAND
from monitor.cli import options, output
from monitor.errors import NamedropError

if TYPE_CHECKING:
    from monitor.access.accounts import Accounts
    from monitor.access.credentials import Credentials

app = typer.Typer(no_args_is_help=True, help="Add, change and disable users and desks.")


class Role(StrEnum):
    viewer = "viewer"
    operator = "operator"
    admin = "admin"


_Name = Annotated[str, typer.Argument(metavar="NAME")]
_Desks = Annotated[
    list[str] | None, typer.Option("--desk", metavar="DESK", help="Repeat it for several desks.")
]


@contextmanager
def _opened(
    config: Path | None, data_dir: Path | None
) -> Iterator[tuple["Accounts", "Credentials", dict[str, bool]]]:
    """With every desk. It takes no lock, and a running daemon heeds a change at once."""
    from monitor.access.accounts import Accounts
    from monitor.access.credentials import Credentials
    from monitor.config.edits import EDITS_NOTE, list_desks
    from monitor.store.detections import STORAGE_ERRORS, DetectionStore

    if not (config or data_dir):
        raise NamedropError("Name the daemon's --config or its --data-dir.")
    settings, folder = options.stored_data(config, data_dir, new=True)
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        store = DetectionStore(folder, writable=True)
        with closing(store.database):
            accounts = Accounts(store.database)
            named = list_desks(settings, store.notes.get(EDITS_NOTE) or {}).values()
            yield accounts, Credentials(store.database, settings.http), accounts.desks([*named])
    except STORAGE_ERRORS as error:
        raise NamedropError(f"The data directory {folder} cannot be used: {error}.") from error


def _password() -> str:
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    if (password := getpass.getpass("Password: ")) != getpass.getpass("Once more: "):
        raise NamedropError("The two passwords differ. Nothing was changed.")
    return password


def _make_desks(accounts: "Accounts", wanted: list[str], known: dict[str, bool]) -> None:
    for desk in wanted:
        if desk not in known:
            accounts.set_desk(desk, COMMAND)
            others = f" The others are: {', '.join(known)}." if known else ""
            output.note(f"Made the desk {desk!r}, which has no list yet.{others}")


@app.command()
def add(
    name: _Name,
    role: Annotated[Role, typer.Option(help="What they may do.")] = Role.viewer,
    desks: _Desks = None,
    config: options.Config = None,
    data_dir: options.DataDir = None,
) -> None:
    """Add a user. The password is asked for, or read from standard input."""
    from monitor.access.accounts import User

    with _opened(config, data_dir) as (accounts, _, known):
        first, password = not accounts.users(), _password()
        _make_desks(accounts, desks or [], known)
        accounts.add(User(name, role.value, desks or []), password, COMMAND)
    output.note(
        f"Added {name}." + " The console and the API now need a sign-in or a token." * first
    )


@app.command()
def change(
    name: _Name,
    role: Annotated[Role | None, typer.Option(help="What they may do.")] = None,
    desks: _Desks = None,
    no_desk: Annotated[bool, typer.Option("--no-desk", help="Take them off every desk.")] = False,
    password: Annotated[bool, typer.Option("--password", help="Set a new password.")] = False,
    config: options.Config = None,
    data_dir: options.DataDir = None,
) -> None:
    """Change a user's role, desks or password. The desks given replace the old ones."""
    fields: dict[str, Any] = {"role": role.value} if role else {}
    fields |= {"desks": desks or []} if desks or no_desk else {}
    if not (fields or password):
        raise NamedropError("Say what to change: --role, --desk, --no-desk or --password.")
    with _opened(config, data_dir) as (accounts, _, known):
        _make_desks(accounts, desks or [], known)
        accounts.change(name, COMMAND, _password() if password else None, **fields)


@app.command()
def disable(name: _Name, config: options.Config = None, data_dir: options.DataDir = None) -> None:
    """End a user's sessions, and refuse their password and their tokens."""
    with _opened(config, data_dir) as (accounts, _, _desks):
        accounts.change(name, COMMAND, disabled=True)


@app.command()
def enable(name: _Name, config: options.Config = None, data_dir: options.DataDir = None) -> None:
    """Let a disabled user in again."""
    with _opened(config, data_dir) as (accounts, _, _desks):
        accounts.change(name, COMMAND, disabled=False)


@app.command("list")
def list_users(config: options.Config = None, data_dir: options.DataDir = None) -> None:
    """Show the users."""
    with _opened(config, data_dir) as (accounts, _, _desks):
        rows = [
            (u.name, u.role, ", ".join(u.desks), "disabled" * u.disabled) for u in accounts.users()
        ]
    output.print_table(("USER", "ROLE", "DESKS", ""), rows)


@app.command()
def token(
    name: _Name,
    label: Annotated[str, typer.Option(help="What it is for.")] = "command line",
    config: options.Config = None,
    data_dir: options.DataDir = None,
) -> None:
    """Print a new API token, which carries the user's rights."""
    with _opened(config, data_dir) as (accounts, credentials, _):
        if (user := accounts.user(name)) is None:
            raise NamedropError(f"There is no user {name!r}. `namedrop user list` shows them.")
        print(credentials.issue(user.name, "token", label, None, COMMAND)[1])


@app.command()
def desk(
    name: _Name,
    disabled: Annotated[
        bool, typer.Option("--disable/--enable", help="Hide its lists from its members.")
    ] = False,
    config: options.Config = None,
    data_dir: options.DataDir = None,
) -> None:
    """Make a desk, or disable or enable one."""
    with _opened(config, data_dir) as (accounts, _, known):
        if disabled and name not in known:
            raise NamedropError(f"There is no desk {name!r}. The desks are: {', '.join(known)}.")
        accounts.set_desk(name, COMMAND, disabled=disabled)
