"""Distinctive features, from PanPhon. It is slow to load, so only rare paths come here."""

from collections.abc import Sequence
from functools import cache
from typing import Any


@cache
def _table() -> Any:
    import panphon

    return panphon.FeatureTable()


@cache
def _vector(phone: str) -> tuple[int, ...]:
    tied = "\u0361".join(phone)
    segments = _table().word_to_vector_list(tied, numeric=True)
    return tuple(segments[0]) if segments else ()


def distance(first: str, second: str) -> int:
    """How many distinctive features two phones differ in."""
    return sum(a != b for a, b in zip(_vector(first), _vector(second), strict=True))


def nearest(phone: str, inventory: Sequence[str]) -> str | None:
    """The inventory's phone that shares most features with `phone`; None if it is not IPA."""
    if not _vector(phone):
        return None
    return min(inventory, key=lambda candidate: distance(phone, candidate))
