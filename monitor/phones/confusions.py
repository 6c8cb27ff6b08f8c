"""Confusion arcs, estimated from recognition errors.

A table has a row for each phone that was said and a column for each symbol that was heard. The
blank column holds deletions and the blank row insertions. Rows after the plain phones are phones
between two broad classes.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.phones import features
from monitor.phones.inventory import (
    BLANK,
    BROAD_OF,
    BROAD_SYMBOLS,
    FIRST_PHONE,
    PHONES,
    SYMBOLS,
)

Table = NDArray[np.float64]
Indices = NDArray[np.int64]

# What a row inherits weighs as much as this many counts of its own.
_INHERITED = 25.0
# A context needs this many counts to get a row.
_CONTEXT_COUNTS = 40
_UNCOUNTED = {"right": 0.7, "deleted": 0.1, "inserted": 0.02}


@dataclass(frozen=True)
class Errors:
    """One item for each phone said, and for each frame between phones (said: blank)."""

    said: Indices
    left: Indices
    right: Indices
    heard: Indices

    def counts(self, symbols: int) -> Table:
        table = np.zeros((len(SYMBOLS), symbols))
        np.add.at(table, (self.said, self.heard), 1)
        return table


def _rows_sum_to_one(table: Table) -> Table:
    return np.asarray(table / np.maximum(table.sum(axis=1, keepdims=True), 1e-12))


def from_features() -> Table:
    """P(heard | said) with nothing counted: each feature apart halves the probability."""
    alike = np.array([[0.5 ** features.distance(a, b) for b in PHONES] for a in PHONES])
    np.fill_diagonal(alike, 0)
    right, deleted = _UNCOUNTED["right"], _UNCOUNTED["deleted"]
    table = np.full((len(SYMBOLS), len(SYMBOLS)), _UNCOUNTED["inserted"] / len(SYMBOLS))
    table[FIRST_PHONE:, FIRST_PHONE:] = (1 - right - deleted) * _rows_sum_to_one(alike)
    table[:, BLANK] = deleted
    np.fill_diagonal(table, right)
    return _rows_sum_to_one(table)


def as_broad(table: Table) -> Table:
    """A table over phones heard, as one over their classes."""
    return np.asarray(table @ np.eye(len(BROAD_SYMBOLS))[list(BROAD_OF)])


def from_classes(counts: Table, fallback: Table, own: Indices) -> Table:
    """P(heard | said) by class: each phone is right, and is lost, as often as its class is.

    `own` is each phone's column when heard right; `fallback` spreads the rest.
    """
    table = fallback.copy()
    classes = np.array(BROAD_OF)
    for phone in range(FIRST_PHONE, len(SYMBOLS)):
        members = np.flatnonzero(classes == classes[phone])
        columns = [own[phone], BLANK]
        seen = np.array([counts[members, own[members]].sum(), counts[members, BLANK].sum()])
        shares = (seen + _INHERITED * fallback[phone, columns]) / (
            counts[members].sum() + _INHERITED
        )
        table[phone] *= (1 - shares.sum()) / (1 - fallback[phone, columns].sum())
        table[phone, columns] = shares
    return table


def smoothed(counts: Table, inherited: Table) -> Table:
    return _rows_sum_to_one(counts + _INHERITED * inherited)


def frequent_contexts(errors: Errors) -> Indices:
    """`(contexts, 3)`: each phone, left class and right class with counts enough for a row."""
    triples = np.stack([errors.said, errors.left, errors.right], axis=1)
    found, counts = np.unique(triples[errors.said >= FIRST_PHONE], axis=0, return_counts=True)
    return np.asarray(found[counts >= _CONTEXT_COUNTS])


def with_contexts(plain: Table, errors: Errors, contexts: Indices) -> Table:
    counts = np.zeros((len(contexts), plain.shape[1]))
    for row, (phone, left, right) in enumerate(contexts):
        chosen = (errors.said == phone) & (errors.left == left) & (errors.right == right)
        counts[row] = np.bincount(errors.heard[chosen], minlength=plain.shape[1])
    return np.concatenate([plain, smoothed(counts, plain[contexts[:, 0]])])


def arc_weights(heard_given_said: Table, frequency: Table, contexts: Indices) -> Table:
    """P(said | heard), by Bayes' rule from how often each phone is said."""
    phone_of_row = np.concatenate([np.arange(len(SYMBOLS)), contexts[:, 0]])
    joint = heard_given_said * frequency[phone_of_row, None]
    return np.asarray(joint / joint[: len(SYMBOLS)].sum(axis=0))
