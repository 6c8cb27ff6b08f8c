"""CTC alignment of one string of units with a stretch of frames."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@njit(cache=True, nogil=True)
def total_weight(weights: Floats, blank: Floats, repeated: NDArray[np.bool_]) -> float:
    """The summed weight of the paths through `(frames, units)`, starting and ending anywhere.

    The frames in which the string may start or end are counted once, not once each.
    """
    size = weights.shape[1]
    inside, after = np.zeros(size), np.zeros(size)
    best = 0.0
    for frame in range(len(weights)):
        for unit in range(size - 1, -1, -1):
            if unit == 0:
                arriving = max(inside[0], 1.0)
            else:
                arriving = inside[unit] + after[unit - 1]
                arriving += 0.0 if repeated[unit] else inside[unit - 1]
            after[unit] = (after[unit] + inside[unit]) * blank[frame]
            inside[unit] = arriving * weights[frame, unit]
        best = max(best, inside[size - 1])
    return best


@njit(cache=True, nogil=True)
def best_path(
    scores: Floats, blank: Floats, repeated: NDArray[np.bool_], whole: bool
) -> tuple[float, NDArray[np.int64]]:
    """The best path's log weight, and its state at each frame.

    `scores` and `blank` are log weights. State 2k + 1 is unit k, and the even states are the
    blanks around the units. Unless the path must cover the `whole`, the outer blanks are free.
    """
    frames, states = len(scores), 2 * scores.shape[1] + 1
    score = np.full(states, -np.inf)
    score[0] = 0.0
    moved = np.zeros((frames, states), np.int8)
    for frame in range(frames):
        for state in range(states - 1, -1, -1):
            best, move = score[state], 0
            if state >= 1 and score[state - 1] > best:
                best, move = score[state - 1], 1
            skips = state % 2 == 1 and state >= 3 and not repeated[state // 2]
            if skips and score[state - 2] > best:
                best, move = score[state - 2], 2
            if state % 2 == 1:
                best += scores[frame, state // 2]
            elif whole or 0 < state < states - 1:
                best += blank[frame]
            score[state], moved[frame, state] = best, move
    state = states - 1 if score[states - 1] >= score[states - 2] else states - 2
    total = score[state]
    path = np.empty(frames, np.int64)
    for frame in range(frames - 1, -1, -1):
        path[frame] = state
        state -= moved[frame, state]
    return total, path


@njit(cache=True, nogil=True)
def peaks(scores: Floats, path: NDArray[np.int64]) -> NDArray[np.int64]:
    """The frame of the path in which each unit is heard best."""
    best = np.full(scores.shape[1], -1)
    for frame in range(len(path)):
        unit = path[frame] // 2
        if path[frame] % 2 == 1 and (
            best[unit] < 0 or scores[frame, unit] > scores[best[unit], unit]
        ):
            best[unit] = frame
    return best
