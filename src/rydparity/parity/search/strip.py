"""A layout for any terms, even those too wide for a band: a strip in which every row spans them.

Each row is shifted by one site against the one above. A new atom closes the cell above it: it is
the product of the atom diagonally above and of one or both of the cell's other two. So a row is
a sweep of CNOTs along a line, the rows stay bases, and each cell gives one independent constraint.

A term is placed when its coordinates in the current basis have shrunk to a single 1. Any term can
be brought there in three rows, which makes the method always succeed. A beam search does much
better, by working on all the terms at once.
"""

from collections.abc import Sequence

import numba
import numpy as np

from rydparity.common.arrays import Ints
from rydparity.common.compute.compiled_loops import cached_loop
from rydparity.parity import gf2
from rydparity.parity.search.grid import Grid, trim_ancillas

LEFT, RIGHT, BOTH, LAST = 1, 2, 3, 4
"""The neighbours that an atom takes up. LAST takes both and drops the atom itself."""
_PATIENCE = 4  # rows without a placed term, after which one is forced
_PROMISE = 0.9  # of a placed term
_Row = tuple[bool, list[int]]
"""Whether a row runs the other way than the row before, and the move of each of its atoms."""


def strip_grid(
    terms: Sequence[int],
    basis: Sequence[int],
    width: int,
    reward: float,
    most: int,
    pairs_first: bool = False,
) -> Grid | None:
    """Lay the terms out in a strip, or return None if it grows past ``most`` atoms.

    Args:
        terms: The terms, as vectors over GF(2).
        basis: The first row, which spans exactly what the terms do.
        width: The number of states that the beam keeps. With 0, every term is forced in turn.
        reward: What a placed term is worth, against a 1 in the coordinates of the others.
        most: The number of atoms allowed before the unused ones are trimmed.
        pairs_first: Begin with the rows of an LHZ triangle, which place every product of two.
    """
    solve = gf2.coordinates(basis)
    pending = _pack_bits([c for c in map(solve, terms) if c.bit_count() > 1], len(basis))[None]
    histories: list[tuple] = [()]
    rows = idle = 0
    if pairs_first and len(basis) ** 2 <= most:
        bits = _unpack_bits(pending[0])
        moves = [RIGHT, *[BOTH] * (len(basis) - 2), LEFT]
        for k, move in list(enumerate(moves)) * (rows := len(basis)):
            _play_move(bits, k, move)
        pending = np.packbits(bits, axis=1).view(np.uint64)[None]
        histories = [((), [(False, moves)] * rows)]
    while left := _count_pending(pending[0]):
        if (rows := rows + 1) * len(basis) > most:
            return None
        if idle >= _PATIENCE or not width:
            columns, forced = _force_term(pending[0])
            pending = columns[None]
            histories = [(histories[0], forced)]
            rows = rows + len(forced) - 1
        else:
            both_ways = np.concatenate([pending, pending[:, ::-1]])
            pending, origins, swept = _sweep(both_ways, width, reward)
            histories = [
                (histories[origin % len(histories)], [(origin >= len(histories), row)])
                for origin, row in zip(origins.tolist(), swept.tolist(), strict=True)
            ]
        idle = 0 if _count_pending(pending[0]) < left else idle + 1
    played, history = [], histories[0]
    while history:
        history, latest = history
        played += latest[::-1]
    return trim_ancillas(_build_grid(basis, played[::-1]), terms)


def _pack_bits(coordinates: Sequence[int], size: int) -> np.ndarray:
    """Return shape (size, words): for each basis atom, one bit for each term that holds it."""
    bits = np.zeros((size, 64 * (len(coordinates) // 64 + 1)), bool)
    for term, vector in enumerate(coordinates):
        bits[list(gf2.indices(vector)), term] = True
    return np.packbits(bits, axis=1).view(np.uint64)


def _unpack_bits(columns: np.ndarray) -> np.ndarray:
    return np.unpackbits(np.ascontiguousarray(columns).view(np.uint8), axis=1)


def _play_move(bits: np.ndarray, k: int, move: int) -> None:
    """Change the coordinates as one move does, and strike out the terms that it places."""
    for side, neighbour in ((LEFT, k - 1), (RIGHT, k + 1)):
        if move & side:
            bits[neighbour] ^= bits[k]
    bits[k, bits.sum(axis=0) == 1] = 0


def _count_pending(columns: np.ndarray) -> int:
    """Return the number of terms that are not yet placed."""
    return int(np.bitwise_count(np.bitwise_or.reduce(columns)).sum())


def _force_term(columns: np.ndarray) -> tuple[np.ndarray, list[_Row]]:
    """Place the shortest term, by passing its leftmost 1 along and absorbing the rest.

    Returns the new coordinates of the pending terms, and the rows that it took.
    """
    bits, size = _unpack_bits(columns), len(columns)
    spans = size - bits[::-1].argmax(axis=0) - bits.argmax(axis=0)
    # In three dimensions one vector is out of the CNOTs' reach, and must be the very last.
    stubborn = (bits.sum(axis=0) == 3) * np.full(len(spans), size == 3)
    target = int(np.where(bits.any(axis=0), spans + stubborn, size + 2).argmin())
    rows: list[_Row] = []
    while bits[:, target].any():
        rows.append((False, moves := []))
        for k in range(size):
            own = bits[:, target]
            if stubborn[target] and k == 1:
                moves.append(LAST)
                return 0 * columns, rows
            if not own[k]:
                move = BOTH
            elif k and own[k - 1] and not own[: k - 1].any():
                move = BOTH if own[k + 1 :].any() and not own[k + 1] else LEFT
            else:
                move = LEFT if k == size - 3 > 0 and own.sum() == own[k:].sum() == 3 else RIGHT
            moves.append(move := RIGHT if k == 0 else LEFT if k == size - 1 else move)
            _play_move(bits, k, move)
    return np.packbits(bits, axis=1).view(np.uint64), rows


def _build_grid(basis: Sequence[int], rows: Sequence[_Row]) -> Grid:
    """Return the grid that results from playing the rows' moves, starting from the basis."""
    front = list(basis)
    start = 0
    step = 1
    grid = {(0, column): term for column, term in enumerate(front)}
    for number, (turned, moves) in enumerate(rows, start=1):
        if turned:
            front, start, step = front[::-1], start + step * (len(front) - 1), -step
        start += step
        for k, move in enumerate(moves):
            if move == LAST:
                front[k], move = 0, BOTH
            front[k] ^= (front[k - 1] if move & LEFT else 0) ^ (front[k + 1] if move & RIGHT else 0)
            grid[number, start + step * k] = front[k]
    return grid


@cached_loop()
def _sweep(states: np.ndarray, width: int, reward: float) -> tuple[np.ndarray, Ints, np.ndarray]:
    """Search one row, and return the states, best first, with their origins and their moves."""
    count, size, words = states.shape
    room = max(count, width)
    now = np.empty((room, size, words), np.uint64)
    following = np.empty((room, size, words), np.uint64)
    for state in range(count):
        _copy_state(states[state], now[state])
    parents, chosen = np.zeros((size, room), np.int64), np.zeros((size, room), np.int8)
    scores = np.empty(3 * room)
    placed = np.empty((3 * room, words), np.uint64)
    marks = np.empty(3 * room, np.uint64)
    for k in range(size):
        for state in range(count):
            for move in (LEFT, RIGHT, BOTH):
                option = 3 * state + move - 1
                scores[option] = np.inf
                if (k > 0 or not move & LEFT) and (k < size - 1 or not move & RIGHT):
                    scores[option], marks[option] = _score_move(
                        now[state], k, move, reward, placed[option]
                    )
        seen = {np.uint64(0)}
        kept = 0
        for option in np.argsort(scores[: 3 * count]):
            if kept == width or scores[option] == np.inf:
                break
            if marks[option] not in seen:
                seen.add(marks[option])
                parents[k, kept], chosen[k, kept] = option // 3, option % 3 + 1
                _copy_state(now[option // 3], following[kept])
                for word in range(words):
                    own = following[kept, k, word]
                    if chosen[k, kept] & LEFT:
                        following[kept, k - 1, word] ^= own
                    if chosen[k, kept] & RIGHT:
                        following[kept, k + 1, word] ^= own
                    following[kept, k, word] = own & ~placed[option, word]
                kept += 1
        now, following, count = following, now, kept
    origins = np.arange(count)
    moves = np.empty((count, size), np.int8)
    for state in range(count):
        for k in range(size - 1, -1, -1):
            moves[state, k], origins[state] = chosen[k, origins[state]], parents[k, origins[state]]
    return now[:count], origins, moves


@cached_loop()
def _copy_state(source: np.ndarray, target: np.ndarray) -> None:
    """Copy in plain loops, since Numba takes many seconds to compile an assignment to a slice."""
    for k in range(source.shape[0]):
        for word in range(source.shape[1]):
            target[k, word] = source[k, word]


@cached_loop()
def _score_move(columns: np.ndarray, k: int, move: int, reward: float, placed: np.ndarray) -> tuple:
    """Return the score after a move, where lower is better, and a hash of the state.

    ``placed`` is filled with the terms that the move places.
    """
    ones = 0
    left = 0
    under_way = 0
    mark = np.uint64(1)
    for word in range(columns.shape[1]):
        own = columns[k, word]
        others = np.uint64(0)
        behind = np.uint64(0)
        ahead = np.uint64(0)
        for j in range(len(columns)):
            if j != k:
                taken = (j == k - 1 and move & LEFT) or (j == k + 1 and move & RIGHT)
                column = columns[j, word] ^ own if taken else columns[j, word]
                others |= column
                behind = others if j < k else behind
                ahead = column if j == k + 1 else ahead
                ones += _count_ones(column)
                mark = (mark ^ column ^ (mark >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
        placed[word] = own & ~others
        under_way += _count_ones(own & ahead & ~behind)  # These can still be placed in this row.
        ones = ones + _count_ones(own & others)
        left = left + _count_ones(others)
        mark = mark + (own & others)
    return ones + reward * (left - _PROMISE * under_way / (under_way + 0.15)), mark | np.uint64(1)


@numba.njit(inline="always")
def _count_ones(word: np.uint64) -> int:
    """Count the bits that are set. The compiler turns this loop into one instruction."""
    count = 0
    while word:
        word &= word - np.uint64(1)
        count += 1
    return count
