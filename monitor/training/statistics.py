"""What a head gets wrong on speech it has not heard: error rates, the mapping and confusions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.evaluation.metrics import phone_error_rate
from monitor.lattice.record import COLUMNS, Costs, collapse, posteriors
from monitor.matching.alignment import best_path, peaks
from monitor.phones import confusions
from monitor.phones.confusions import Errors, Indices, Table
from monitor.phones.inventory import BLANK, BOUNDARY, BROAD_OF, FIRST_PHONE, SYMBOLS, Phones
from monitor.training.utterances import Utterance

# A phone must be said this often before the data may overrule the IPA's mapping of it.
_MAPPING_COUNTS = 20
_CLASS = np.array(BROAD_OF)


@dataclass(frozen=True, eq=False)
class Decoded:
    utterance: Utterance
    costs: Costs


def error_rate(decoded: Sequence[Decoded], tier: str) -> float:
    heard = [collapse(item.costs[:, COLUMNS[tier]].argmin(axis=1)) for item in decoded]
    return phone_error_rate([item.utterance.phones for item in decoded], heard)


def align(costs: Costs, phones: Phones) -> tuple[Indices, Indices]:
    """The state of each frame, and the frame of each phone, for a whole utterance."""
    said = np.array(phones)
    scores = np.log(posteriors(costs) + 1e-4)
    own = np.ascontiguousarray(scores[:, said])
    _, path = best_path(own, scores[:, BLANK].copy(), said == np.roll(said, 1), True)
    return path, peaks(own, path)


def collect_errors(decoded: Sequence[Decoded], tier: str) -> Errors:
    columns = []
    for item in decoded:
        said = np.array((*item.utterance.phones, BOUNDARY))
        path, at = align(item.costs, tuple(said))
        best = item.costs[:, COLUMNS[tier]].argmin(axis=1)
        # Tiers may put the same phone a frame apart, which is no error.
        own = _CLASS[said] if tier == "broad" else said
        near = np.stack([best[np.clip(at + shift, 0, len(best) - 1)] for shift in (-1, 0, 1)])
        heard = np.where((near == own).any(axis=0), own, best[at])
        between = best[path % 2 == 0]
        classes = _CLASS[said]
        columns.append(np.stack([said, np.roll(classes, 1), np.roll(classes, -1), heard]))
        columns.append(np.stack([*np.full((3, len(between)), BLANK), between]))
    return Errors(*np.concatenate(columns, axis=1))


def data_driven_mapping(errors: Errors) -> Indices:
    """For each phone, the one that the universal tier most often hears in its place."""
    counts = errors.counts(len(SYMBOLS))[:, FIRST_PHONE:]
    trusted = (counts.sum(axis=1) >= _MAPPING_COUNTS) & (np.arange(len(SYMBOLS)) >= FIRST_PHONE)
    return np.where(trusted, counts.argmax(axis=1) + FIRST_PHONE, np.arange(len(SYMBOLS)))


def _inherited(
    tier: str, counts: Table, source: Mapping[str, NDArray[np.float32]] | None, mapping: Indices
) -> Table:
    """From the mapped phone where there is a source pack; else from its class and features."""
    if source is None:
        by_features = confusions.from_features()
        if tier == "broad":
            return confusions.from_classes(counts, confusions.as_broad(by_features), _CLASS)
        return confusions.from_classes(counts, by_features, np.arange(len(SYMBOLS)))
    if tier == "target":
        return source["universal"][: len(SYMBOLS)].astype(float)
    return source[tier][mapping].astype(float)


def estimate_confusions(
    errors: Mapping[str, Errors],
    source: Mapping[str, NDArray[np.float32]] | None,
    mapping: Indices,
) -> tuple[dict[str, NDArray[np.float32]], Indices, NDArray[np.float32]]:
    """Each tier's table, the contexts they share, and how often each symbol is said."""
    contexts = confusions.frequent_contexts(errors["universal"])
    tables = {}
    for tier, its_errors in errors.items():
        counts = its_errors.counts(COLUMNS[tier].stop - COLUMNS[tier].start)
        plain = confusions.smoothed(counts, _inherited(tier, counts, source, mapping))
        tables[tier] = confusions.with_contexts(plain, its_errors, contexts).astype(np.float32)
    said = np.bincount(errors["universal"].said, minlength=len(SYMBOLS)).astype(float)
    said += 0.002 * said[FIRST_PHONE:].sum()  # a name may bring any phone into any language
    return tables, contexts, (said / said.sum()).astype(np.float32)
