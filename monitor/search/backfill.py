"""Looking back for names that have just been added to a watchlist."""

import hashlib
import queue
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Self

import structlog

from monitor.clock import Seconds
from monitor.index.search import Query
from monitor.lists.entry import Entry
from monitor.search.lookback import LookBack
from monitor.search.rules import search_names
from monitor.store.detections import STORAGE_ERRORS, Alert

_NOTE = "looked_back_for"
# By then the lattices that the old list was the last to hear have reached the index.
_SETTLE = 1.0

log = structlog.get_logger()


def _fingerprint(entry: Entry) -> str:
    """Changes with what an entry sounds like or where it is heard, and not with its settings."""
    heard = (entry.aliases, entry.ipa, entry.sounds_like, entry.language, entry.streams)
    text = repr((entry.watchlist, entry.name.casefold(), heard, [p.name for p in entry.examples]))
    return hashlib.sha256(text.encode()).hexdigest()[:12]


class Backfiller:
    """What has been looked for is stored, so a name added while the daemon was stopped counts."""

    def __init__(
        self, deliver: Callable[[Sequence[Alert], Sequence[Entry], Seconds], None]
    ) -> None:
        """`deliver` gets the mentions found, the entries that are new, and how far back it went."""
        self._deliver = deliver
        self._latest: queue.Queue[tuple[LookBack, Sequence[Entry]] | None] = queue.Queue(1)
        self._known: set[str] | None = None

    def __enter__(self) -> Self:
        threading.Thread(target=self._run, name="backfill", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.consider(None)

    def consider(self, job: tuple[LookBack, Sequence[Entry]] | None) -> None:
        """The list now in force, which replaces any not yet started on; None ends the thread."""
        with suppress(queue.Empty):
            self._latest.get_nowait()
        self._latest.put_nowait(job)

    def _run(self) -> None:
        while job := self._latest.get():
            try:
                self._look(*job)
            except Exception:  # the next change of the list tries again
                log.exception("backfill failed")

    def _look(self, look: LookBack, entries: Sequence[Entry]) -> None:
        store, config = look.data.detections, look.config
        prints = {_fingerprint(entry): entry for entry in entries}
        if self._known is None:
            stored = store.notes.get(_NOTE)
            known = set(prints if stored is None else stored)  # a new directory has no past
        else:
            known = self._known
        new = [entry for fingerprint, entry in prints.items() if fingerprint not in known]
        if new and config.index.backfill:
            time.sleep(_SETTLE)
            query = Query(
                time.time() - config.index.backfill,
                limit=None,
                thorough=True,
                threshold=config.threshold,
            )
            _, alerts, _ = search_names(look, new, query)
            self._deliver(sorted(alerts, key=lambda alert: alert.time), new, query.since)
            log.info("looked back for new names", names=len(new), found=len(alerts))
        if self._known != set(prints):
            self._known = set(prints)
            with suppress(*STORAGE_ERRORS):  # too large for the reserve; a restart looks again
                store.notes.set(_NOTE, sorted(prints))
