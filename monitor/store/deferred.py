"""Doubtful candidates whose second look is to be taken later, from the archive."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from functools import cached_property

from monitor.clock import Seconds
from monitor.detection import Detection
from monitor.index.span import Track
from monitor.scoring.calibration import as_log_odds
from monitor.scoring.mistakes import Excerpt
from monitor.scoring.saved import SavedHit
from monitor.sqlite import Database
from monitor.store.detections import Alert


@dataclass(frozen=True)
class Deferred:
    track: Track
    origin: Seconds
    hit: SavedHit
    standing: Alert
    """As its lattice alone decides it, which may be that it does not alert."""

    @property
    def id(self) -> str:
        return self.standing.detection.id

    @cached_property
    def margin(self) -> float:
        return self.hit.odds - as_log_odds(self.hit.threshold)

    def on(self, stream: str) -> "Deferred":
        """Under its stream's new id."""
        standing = replace(self.standing, detection=replace(self.standing.detection, source=stream))
        return replace(self, track=replace(self.track, stream=stream), standing=standing)


def _parsed(body: str) -> Deferred:
    its = json.loads(body)
    track, alert = its["track"], its["standing"]
    alert |= {"detection": Detection(**alert["detection"]), "excerpt": Excerpt(*alert["excerpt"])}
    track |= {"tiers": tuple(track["tiers"])}
    return Deferred(Track(**track), its["origin"], SavedHit(**its["hit"]), Alert(**alert))


def read_deferred(database: Database) -> list[Deferred]:
    with database.reading() as connection:
        return [_parsed(body) for (body,) in connection.execute("SELECT body FROM deferred")]


def write_deferred(database: Database, added: Iterable[Deferred], decided: Iterable[str]) -> None:
    rows = [(its.id, json.dumps(asdict(its), ensure_ascii=False)) for its in added]
    with database.writing() as connection:  # no room is made: one that is refused can be decided
        connection.executemany("REPLACE INTO deferred VALUES (?, ?)", rows)
        connection.executemany("DELETE FROM deferred WHERE id = ?", zip(decided))
