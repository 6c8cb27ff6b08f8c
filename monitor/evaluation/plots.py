"""Precision-recall and calibration plots, as SVG."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from monitor.evaluation.metrics import Verdict

_BINS = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97, 1.001)
_LEFT, _TOP, _SIDE = 60, 40, 320


def calibration_bins(verdicts: Sequence[Verdict]) -> list[tuple[float, float, int]]:
    """For each band of scores that has any: the mean score, the share right, and how many."""
    scores = np.array([verdict.claim.score for verdict in verdicts])
    right = np.array([verdict.right for verdict in verdicts])
    bands = ((scores >= low) & (scores < high) for low, high in pairwise(_BINS))
    return [
        (float(scores[b].mean()), float(right[b].mean()), int(b.sum())) for b in bands if b.any()
    ]


def _at(x: float, y: float) -> tuple[float, float]:
    return round(_LEFT + x * _SIDE, 1), round(_TOP + (1 - y) * _SIDE, 1)


def _line(points: Sequence[tuple[float, float]], colour: str, width: float = 1) -> str:
    path = " ".join(f"{x},{y}" for x, y in dict.fromkeys(_at(*point) for point in points))
    return f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="{width}"/>'


def _text(x: float, y: float, text: str, turn: int = 0) -> str:
    return f'<text transform="translate{_at(x, y)} rotate({turn})">{text}</text>'


def _dot(x: float, y: float, label: str) -> str:
    cx, cy = _at(x, y)
    return f'<circle cx="{cx}" cy="{cy}" r="4" fill="#c2410c"/>' + _text(x, y - 0.055, label)


def _chart(title: str, across: str, up: str, marks: Sequence[str]) -> str:
    parts = [_text(0.5, 1.06, title), _text(0.5, -0.12, across), _text(-0.13, 0.5, up, -90)]
    for tick in (0, 0.2, 0.4, 0.6, 0.8, 1):
        parts += [_line([(tick, 0), (tick, 1)], "#ddd"), _line([(0, tick), (1, tick)], "#ddd")]
        parts += [_text(tick, -0.055, str(tick)), _text(-0.055, tick - 0.012, str(tick))]
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 410 410" width="410" '
        'font-family="sans-serif" font-size="12" text-anchor="middle">\n'
        '<rect width="410" height="410" fill="white"/>\n'
        + "\n".join([*parts, *marks])
        + "\n</svg>\n"
    )


def write_plots(folder: Path, verdicts: Sequence[Verdict], mentions: int) -> None:
    found, mentions = np.cumsum([verdict.right for verdict in verdicts]), max(mentions, 1)
    curve = [
        (n / mentions, n / rank) for rank, n in enumerate(found.tolist(), 1) if n / rank > 0.05
    ]
    marks = [_line(curve, "#1d4ed8", 2)]
    if alerts := [verdict.right for verdict in verdicts if verdict.claim.alert]:
        marks.append(_dot(sum(alerts) / mentions, sum(alerts) / len(alerts), "alerts"))
    chart = _chart("Precision and recall", "recall", "precision", marks)
    (folder / "precision-recall.svg").write_text(chart, "utf-8")
    bins = calibration_bins(verdicts)
    marks = [_line([(0, 0), (1, 1)], "#888"), _line([(x, y) for x, y, _ in bins], "#1d4ed8", 2)]
    marks += [_dot(x, y, str(count)) for x, y, count in bins]
    chart = _chart("Calibration, with the detections in each band", "score", "share right", marks)
    (folder / "calibration.svg").write_text(chart, "utf-8")
