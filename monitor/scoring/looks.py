"""Planning second looks: which seconds of sound are heard again, and for which candidates."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from monitor.clock import FRAME_RATE
from monitor.scoring.spotter import Hit

BEFORE, AFTER = round(1.6 * FRAME_RATE), round(0.9 * FRAME_RATE)
"""The frames heard on either side of a candidate."""
LONGEST_LOOK = round(6.5 * FRAME_RATE)
"""Candidates share one look if it need be no longer than this."""


class Look(NamedTuple):
    """Doubtful candidates that are near enough to be settled by one transcript."""

    hits: list[Hit]
    start: int
    end: int
    bystanders: Sequence[Hit] = ()
    """Candidates in the same sound that are too weak for a look of their own."""

    @property
    def margin(self) -> float:
        return min(hit.margin for hit in self.hits)

    @property
    def every(self) -> list[Hit]:
        return [*self.hits, *self.bystanders]


def plan_looks(hits: Iterable[Hit]) -> list[Look]:
    """The most doubtful first. A candidate joins the look of a more doubtful one where it can."""
    looks: list[Look] = []
    for hit in sorted(hits, key=lambda hit: hit.margin):
        start, end = max(hit.candidate.start - BEFORE, 0), hit.candidate.end + AFTER
        for number, look in enumerate(looks):
            first, last = min(start, look.start), max(end, look.end)
            if last - first <= LONGEST_LOOK:
                looks[number] = Look([*look.hits, hit], first, last)
                break
        else:
            looks.append(Look([hit], start, end))
    return looks


def with_bystanders(
    looks: Sequence[Look], found: Sequence[Hit], settled: Sequence[Hit] = ()
) -> list[Look]:
    """Each look with the weak candidates of `found` that lie in it. None joins two looks.

    A name in a transcript is taken for its best candidate there, which may be a `settled` one.
    """
    joined: list[Look] = []
    free = {hit for hit in found if not (hit.final or hit.alert or hit.doubtful)}
    for look in looks:
        near = (
            hit
            for hit in (*found, *settled)
            if look.start < hit.candidate.end and hit.candidate.start < look.end
        )
        best = {id(hit.term.entry): hit for hit in sorted(near, key=lambda hit: hit.odds)}
        inside = [
            hit
            for hit in best.values()
            if hit in free and look.start <= hit.candidate.start and hit.candidate.end <= look.end
        ]
        free.difference_update(inside)
        joined.append(look._replace(bystanders=inside))
    return joined
