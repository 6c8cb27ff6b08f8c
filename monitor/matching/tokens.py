"""The first pass: tokens passed over the watchlist's machine, from one chunk to the next.

Each node has the two states of CTC: in its unit, and in the blank after it. A state keeps its
best token, and a token may enter at any frame. Weights are probabilities: the best is the largest.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from monitor.phones.inventory import BLANK, BOUNDARY
from monitor.watchlist.network import Integers, Trie

Floats = NDArray[np.float64]
_Slots = tuple[Integers, Floats, NDArray[np.int64]]
Room = tuple[_Slots, _Slots, Integers]
"""Scratch for one thread: two frames' tokens, and each node's place among them."""

# A match is reported when this many frames bring no better end for it. The second pass reads
# them for the end of the word; each one delays the alert by 20 ms.
HOLD = 13
TERM, START, END = range(3)


class Tokens(NamedTuple):
    """The live tokens, and the matches being held."""

    node: Integers
    weight: Floats
    """`(tokens, 2)`: in the unit, and in the blank after it."""
    start: NDArray[np.int64]
    held: NDArray[np.int64]
    """`(matches, 3)`: term, first frame and last frame."""
    held_margin: Floats


def no_tokens() -> Tokens:
    pairs, triples = np.zeros((0, 2), np.int64), np.zeros((0, 3), np.int64)
    return Tokens(np.zeros(0, np.int32), np.zeros((0, 2)), pairs, triples, np.zeros(0))


@njit(cache=True, nogil=True)
def _grown(array: NDArray[Any], size: int) -> NDArray[Any]:
    bigger = np.empty((size, *array.shape[1:]), array.dtype)
    bigger[: len(array)] = array
    return bigger


@njit(cache=True, nogil=True)
def step(
    trie: Trie,
    floor: Floats,
    row: NDArray[np.float32],
    now: _Slots,
    count: int,
    after: _Slots,
    place: Integers,
    entering: float,
    frame: int,
) -> int:
    """Moves `count` tokens on by one frame, from `now` into `after`, and says how many live.

    A token lighter than `floor` at its depth is dropped. `place` is scratch, all -1.
    """
    nodes, weights, starts = now
    new_nodes, new_weights, new_starts = after
    units, depths, child_start, children = trie.unit, trie.depth, trie.child_start, trie.child
    live = 0
    for token in range(count):
        node = nodes[token]
        side = 0 if weights[token, 0] >= weights[token, 1] else 1
        staying, resting = weights[token, 0] * row[units[node]], weights[token, side] * row[BLANK]
        least = floor[depths[node]]
        if staying > least or resting > least:
            place[node], new_nodes[live] = live, node
            new_weights[live, 0] = staying if staying > least else 0.0
            new_weights[live, 1] = resting if resting > least else 0.0
            new_starts[live, 0], new_starts[live, 1] = starts[token, 0], starts[token, side]
            live += 1
    for token in range(-1, count):
        if token < 0:
            node, best, blank, best_start, blank_start = 0, entering, entering, frame, frame
        else:
            node, side = nodes[token], 0 if weights[token, 0] >= weights[token, 1] else 1
            best, best_start = weights[token, side], starts[token, side]
            blank, blank_start = weights[token, 1], starts[token, 1]
        least = floor[depths[node] + 1]
        for arc in range(child_start[node], child_start[node + 1]):
            child = children[arc]
            repeated = units[child] == units[node]  # CTC needs a blank between equal units
            weight = (blank if repeated else best) * row[units[child]]
            if weight <= least or (units[child] == BOUNDARY and weight <= floor[depths[node]]):
                continue
            slot = place[child]
            if slot < 0:
                slot = place[child] = live
                new_nodes[slot], new_weights[slot, 0], new_weights[slot, 1] = child, 0.0, 0.0
                live += 1
            if weight > new_weights[slot, 0]:
                new_weights[slot, 0] = weight
                new_starts[slot, 0] = blank_start if repeated else best_start
    for token in range(live):
        place[new_nodes[token]] = -1
    return live


def make_room(nodes: int) -> Room:
    def slots() -> _Slots:
        return np.empty(nodes, np.int32), np.empty((nodes, 2)), np.empty((nodes, 2), np.int64)

    return slots(), slots(), np.full(nodes, -1, np.int32)


@njit(cache=True, nogil=True)
def advance(
    trie: Trie,
    floor: Floats,
    bar: Floats,
    weights: NDArray[np.float32],
    first_frame: int,
    tokens: Tokens,
    room: Room,
) -> tuple[Tokens, NDArray[np.int64], Floats]:
    """Passes the tokens over `(frames, units)` weights.

    A match counts when it outweighs `bar` at its depth; its margin is the ratio of the two.
    Returns the new tokens, and the matches whose hold ran out, with their margins.
    """
    now, after, place = room
    count, holding, done = len(tokens.node), len(tokens.held), 0
    now[0][:count], now[1][:count], now[2][:count] = tokens.node, tokens.weight, tokens.start
    held, held_margin = tokens.held.copy(), tokens.held_margin.copy()
    found, found_margin = np.empty((16, 3), np.int64), np.empty(16)
    for offset in range(len(weights)):
        frame = first_frame + offset
        count = step(trie, floor, weights[offset], now, count, after, place, 1.0, frame)
        now, after = after, now
        for token in range(count):
            node = now[0][token]
            for ending in range(trie.ending_start[node], trie.ending_start[node + 1]):
                margin = now[1][token, 0] / bar[trie.depth[node]]
                if margin <= 1:
                    break
                slot = 0
                while slot < holding and held[slot, TERM] != trie.ending[ending]:
                    slot += 1
                if slot == holding:
                    if holding == len(held):
                        held = _grown(held, 2 * holding + 16)
                        held_margin = _grown(held_margin, 2 * holding + 16)
                    holding, held_margin[slot] = holding + 1, 0.0
                if margin > held_margin[slot]:
                    held[slot, TERM], held_margin[slot] = trie.ending[ending], margin
                    held[slot, START], held[slot, END] = now[2][token, 0], frame
        for slot in range(holding - 1, -1, -1):
            if frame - held[slot, END] >= HOLD:
                if done == len(found):
                    found, found_margin = _grown(found, 2 * done), _grown(found_margin, 2 * done)
                found[done], found_margin[done] = held[slot], held_margin[slot]
                done, holding = done + 1, holding - 1
                held[slot], held_margin[slot] = held[holding], held_margin[holding]
    kept = Tokens(
        now[0][:count].copy(),
        now[1][:count].copy(),
        now[2][:count].copy(),
        held[:holding].copy(),
        held_margin[:holding].copy(),
    )
    return kept, found[:done], found_margin[:done]
