"""Stored transcripts. One of an alert has the alert's id, and is deleted with it."""

import json
import re
from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from difflib import SequenceMatcher
from sqlite3 import Connection
from typing import Any, NamedTuple

from monitor.clock import Seconds
from monitor.detection import Detection
from monitor.errors import NamedropError
from monitor.sqlite import Database
from monitor.store.archive import MARGIN
from monitor.store.filters import among
from monitor.store.schema import WITH_DESKS


@dataclass(frozen=True)
class Transcript:
    """docs/words.md describes its fields. Times in cues are seconds of their piece's run."""

    id: str
    detection: str | None
    stream: str
    time: str
    language: str
    pieces: list[dict[str, Any]]
    cues: list[dict[str, Any]]


class Quotation(NamedTuple):
    text: str
    gist: str | None
    rough: bool


def fold(text: str) -> str:
    """So that a phrase is found across punctuation and cues."""
    return " ".join(re.findall(r"\w+", text.casefold()))


def _folded_words(transcript: Transcript) -> str:
    texts = (" ".join(cue[part] or "" for cue in transcript.cues) for part in ("text", "gist"))
    return "\n".join(map(fold, texts))


def _retimed(cue: dict[str, Any], text: str) -> list[dict[str, Any]]:
    """New words share out the time of those that they replace."""
    old, new, words = cue["words"], text.split(), []
    starts = [*(word["start"] for word in old), cue["end"]]
    matcher = SequenceMatcher(None, [fold(w["text"]) for w in old], list(map(fold, new)), False)
    for kind, first, last, begin, end in matcher.get_opcodes():
        share = (starts[last] - starts[first]) / max(end - begin, 1)
        for number, word in enumerate(new[begin:end]):
            start = starts[first] + number * share
            times = {"start": round(start, 2), "end": round(start + share, 2)}
            words.append((old[first + number] if kind == "equal" else times) | {"text": f" {word}"})
    return words


class Transcripts:
    def __init__(self, database: Database) -> None:
        self._database = database

    def _select(self, clause: str, *values: object) -> list[Transcript]:
        if self._database.version < WITH_DESKS:
            return []
        with self._database.reading() as connection:
            rows = connection.execute(
                f"SELECT t.stream, t.body FROM transcripts t {clause}", values
            )
            return [Transcript(**json.loads(body) | {"stream": stream}) for stream, body in rows]

    def get(self, identity: str) -> Transcript | None:
        return next(iter(self._select("WHERE id = ?", identity)), None)

    def add(self, transcript: Transcript, time: Seconds) -> None:
        place = (transcript.id, transcript.detection, transcript.stream, time)
        body = json.dumps(asdict(transcript), ensure_ascii=False)
        query = "INSERT OR IGNORE INTO transcripts VALUES (?, ?, ?, ?, ?, ?)"
        self._database.execute(query, *place, _folded_words(transcript), body)

    def remove(self, identity: str) -> None:
        self._database.execute("DELETE FROM transcripts WHERE id = ?", identity)

    def correct(
        self, identity: str, number: int, text: str | None, gist: str | None, by: str
    ) -> Transcript:
        """Replaces one cue's text, its gist or both. What was first written is kept beside it."""

        def update(connection: Connection) -> Transcript:
            query = "SELECT body FROM transcripts WHERE id = ?"
            row = connection.execute(query, (identity,)).fetchone()
            if not row or number >= len((transcript := Transcript(**json.loads(row[0]))).cues):
                raise NamedropError(f"This transcript has no cue {number}. The first is 0.")
            cues = list(transcript.cues)
            cue = cues[number] = {"written": cues[number]["text"]} | cues[number]
            cue["corrected_by"] = by
            if text is not None:
                cue |= {
                    "text": " ".join(text.split()),
                    "words": _retimed(cue, text),
                    "rough": False,
                }
            if gist is not None:
                cue["gist"] = " ".join(gist.split()) or None
            transcript = replace(transcript, cues=cues)
            body = json.dumps(asdict(transcript), ensure_ascii=False)
            query = "UPDATE transcripts SET folded_words = ?, body = ? WHERE id = ?"
            connection.execute(query, (_folded_words(transcript), body, identity))
            return transcript

        return self._database.write(update)

    def find(
        self,
        words: str,
        stream: str | None,
        span: tuple[Seconds | None, Seconds | None],
        lists: Collection[str] | None,
        most: int,
    ) -> list[Transcript]:
        """Newest first. With `lists`, those of other lists' alerts are left out."""
        return self._select(
            "LEFT JOIN detections d ON d.id = t.detection WHERE instr(t.folded_words, ?) "
            "AND t.stream = IFNULL(?, t.stream) "
            "AND t.time BETWEEN IFNULL(?, t.time) AND IFNULL(?, t.time) "
            "AND (? OR d.id IS NULL OR d.watchlist IN (SELECT value FROM json_each(?))) "
            "ORDER BY t.time DESC LIMIT ?",
            *(fold(words), stream or None, *span, lists is None, among(lists or ()), most),
        )

    def quotation(
        self, detection: Detection, earlier: Seconds = 0, later: Seconds = 0
    ) -> Quotation | None:
        """The sentences that are heard in an alert's clip, if it has a transcript."""
        start, end = detection.span
        transcript = self.get(detection.id)
        cues = [
            cue
            for cue in (transcript.cues if transcript else ())
            if cue["end"] > start - MARGIN - earlier and cue["start"] < end + MARGIN + later
        ]
        text, gist = (" ".join(filter(None, (c[part] for c in cues))) for part in ("text", "gist"))
        return Quotation(text, gist or None, any(cue["rough"] for cue in cues)) if text else None

    def quotations(
        self, since: Seconds, until: Seconds, lists: Collection[str] | None, most: int = 500
    ) -> list[tuple[Detection, Quotation]]:
        """In order of time: each alert that has a transcript, and is not marked wrong."""
        if self._database.version < WITH_DESKS:
            return []
        with self._database.reading() as connection:
            rows = connection.execute(
                "SELECT d.body FROM transcripts t CROSS JOIN detections d ON d.id = t.detection "
                "WHERE t.time >= ? AND t.time < ? AND d.mark IS NOT 'wrong' "
                "AND (? OR d.watchlist IN (SELECT value FROM json_each(?))) "
                "ORDER BY t.time LIMIT ?",
                (since, until, lists is None, among(lists or ()), most),
            ).fetchall()
        found = (Detection(**json.loads(body)) for (body,) in rows)
        return [(detection, said) for detection in found if (said := self.quotation(detection))]
