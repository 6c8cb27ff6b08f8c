"""Giving a stream's history to its new id. Each step can be done again, as after a crash."""

from monitor.sqlite import Database
from monitor.store import packs
from monitor.store.directory import DataDirectory

_BATCH = 2000


def _rename_rows(database: Database, table: str, old: str, new: str, also: str = "") -> None:
    """In small transactions, so that no alert waits long."""
    with database.reading() as connection:
        rows = connection.execute(f"SELECT rowid FROM {table} WHERE stream = ?", (old,)).fetchall()
    for first in range(0, len(rows), _BATCH):
        database.execute_many(
            f"UPDATE OR IGNORE {table} SET stream = :new{also} WHERE rowid = :row",
            [{"new": new, "row": row} for (row,) in rows[first : first + _BATCH]],
        )


def rename_stream(data: DataDirectory, old: str, new: str) -> None:
    source = ", body = json_set(body, '$.source', :new)"
    _rename_rows(data.detections.database, "detections", old, new, source)
    for table in ("coverage", "transcripts"):
        _rename_rows(data.detections.database, table, old, new)
    _rename_rows(data.archive.database, "audio", old, new)
    data.index.rename(old, new)
    learned = data.path / packs.FOLDER
    if (learned / old).is_dir() and not (learned / new).exists():
        (learned / old).rename(learned / new)
