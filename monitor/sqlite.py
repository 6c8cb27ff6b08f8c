"""Versioned SQLite files that one process writes and any may read."""

import itertools
import sqlite3
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from monitor.errors import FormatError

Spared = tuple[float, float]
"""Times between these were given by a clock that was set back, so are not as old as they seem."""
NOTHING: Spared = (0.0, 0.0)
_T = TypeVar("_T")


@dataclass(frozen=True)
class Schema:
    """`steps[n]` takes a file from version n to n + 1. Add steps; never change one."""

    steps: tuple[str, ...]
    durable: bool
    """Whether a commit must survive a power cut, and not only a crash."""


def read_only(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, timeout=10)


def damaged(path: object, cause: object) -> FormatError:
    return FormatError(
        f"{path} is damaged ({cause}). Put a backup back with `namedrop restore`, or move the "
        "file away, together with any -wal and -shm files beside it."
    )


def _code(error: BaseException) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def is_corruption(error: BaseException) -> bool:
    return _code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """SQLite's errors do not say which file they are about."""
    try:
        yield
    except sqlite3.Error as error:
        error.add_note(str(path))
        raise


def check_content(path: Path) -> None:
    """Reads every page."""
    try:
        with closing(read_only(path)) as connection:
            verdict = connection.execute("PRAGMA quick_check(1)").fetchone()[0]
    except sqlite3.Error as error:
        raise damaged(path, error) from error
    if verdict != "ok":
        raise damaged(path, verdict.splitlines()[-1])


def check_version(path: Path, schema: Schema) -> int:
    """The file's version, without changing it. Refuses a newer or a foreign file."""
    if not path.exists() or not path.stat().st_size:
        return 0
    try:
        if path.with_name(f"{path.name}-wal").exists():
            with closing(read_only(path)) as connection:
                version = int(connection.execute("PRAGMA user_version").fetchone()[0])
        else:  # even a read-only connection would leave files beside it
            with path.open("rb") as file:
                header = file.read(64)
            if not header.startswith(b"SQLite format 3\0"):
                raise sqlite3.DatabaseError("it is not a database")
            version, page = int.from_bytes(header[60:]), int.from_bytes(header[16:18])
            if path.stat().st_size < int.from_bytes(header[28:32]) * (page if page > 1 else 65536):
                raise sqlite3.DatabaseError("it is cut short")
    except sqlite3.DatabaseError as error:
        if isinstance(error, sqlite3.OperationalError):
            raise
        raise damaged(path, error) from error
    if version > len(schema.steps):
        raise FormatError(
            f"{path} has format {version}, from a newer Namedrop; this one reads up to "
            f"{len(schema.steps)}. Upgrade Namedrop, or choose another data_dir."
        )
    return version


class Database:
    """Writes share one connection and take turns; each read has its own snapshot."""

    def __init__(self, path: Path, schema: Schema, *, writable: bool) -> None:
        self.path = path
        self.make_room: Callable[[], bool] = lambda: False
        """Frees some of a full disk for `write`, and says whether it did."""
        self._lock = threading.Lock()
        self._writer: sqlite3.Connection | None = None
        version = check_version(path, schema)
        self.version = len(schema.steps) if writable else version
        """A reader does not migrate a file, so may find an earlier version."""
        self.exists = self.version > 0
        if not writable:
            return
        with _naming(path):
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
            if not path.exists():
                path.touch(0o600)  # the files that SQLite keeps beside it take its mode
            self._writer = sqlite3.connect(path, timeout=10, check_same_thread=False)
            self._writer.executescript(
                "PRAGMA page_size = 16384; PRAGMA auto_vacuum = INCREMENTAL;"
                "PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 250;"
                "PRAGMA journal_size_limit = 8000000; PRAGMA foreign_keys = ON;"
                f"PRAGMA synchronous = {'FULL' if schema.durable else 'NORMAL'};"
            )
            for number, step in enumerate(schema.steps[version:], version + 1):
                self._writer.executescript(f"BEGIN; {step}; PRAGMA user_version = {number}; COMMIT")

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """One try at a transaction. It locks the file at once, as another process may write too."""
        if self._writer is None:
            raise sqlite3.ProgrammingError(f"{self.path} is not open for writing")
        with _naming(self.path), self._lock:
            try:
                with self._writer:
                    self._writer.execute("BEGIN IMMEDIATE")
                    yield self._writer
            except sqlite3.OperationalError:
                with suppress(sqlite3.Error):  # on a full disk, this lets the log be used again
                    self._writer.execute("PRAGMA wal_checkpoint")
                raise

    def write(self, change: Callable[[sqlite3.Connection], _T]) -> _T:
        """A transaction that a full disk does not stop while room can be made.

        `change` may be called more than once, so it must change nothing but the database.
        """
        for tried in itertools.count(1):
            try:
                with self.writing() as connection:
                    return change(connection)
            except sqlite3.OperationalError as error:
                if _code(error) not in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                    raise
            # The first failure's checkpoint is often enough, and uses up no room.
            if tried > 1 and not self.make_room():
                break
        with self.writing() as connection:  # another writer may have just made room
            return change(connection)

    def execute(self, statement: str, *values: object) -> int:
        """Writes one statement, and says how many rows it changed."""
        return self.write(lambda connection: connection.execute(statement, values).rowcount)

    def execute_many(self, statement: str, rows: Sequence[Any]) -> None:
        self.write(lambda connection: connection.executemany(statement, rows).rowcount)

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        with _naming(self.path), closing(read_only(self.path)) as connection:
            connection.execute("BEGIN")
            yield connection

    def size(self) -> int:
        """Bytes in use, not counting pages that are free to be used again."""
        with self.reading() as connection:
            names = ("page_count", "freelist_count", "page_size")
            pages, free, size = (connection.execute(f"PRAGMA {n}").fetchone()[0] for n in names)
        return int((pages - free) * size)

    def newest(self, table: str) -> float:
        """The latest `time` in a table, or 0."""
        with self.reading() as connection:
            return float(connection.execute(f"SELECT MAX(time) FROM {table}").fetchone()[0] or 0)

    def trim(self, table: str, before: float, most_bytes: int, spared: Spared = NOTHING) -> None:
        """Deletes a table's rows by their `time`: those too old, then the oldest while too large.

        It works in small transactions, so other writers never wait long.
        """
        oldest = f"SELECT rowid FROM {table} WHERE time < ? AND NOT (? < time AND time < ?)"
        while True:
            over = self.size() - most_bytes
            most = min(over // 30_000 + 1, 500) if over > 0 else 500
            limits = (float("inf"), *NOTHING) if over > 0 else (before, *spared)
            query = f"DELETE FROM {table} WHERE rowid IN ({oldest} ORDER BY time LIMIT {most})"
            if not self.execute(query, *limits):
                break
        with self.writing() as connection:
            connection.executescript("PRAGMA incremental_vacuum(2000)")

    def close(self) -> None:
        with self._lock:
            if self._writer:
                self._writer.close()
            self._writer = None
