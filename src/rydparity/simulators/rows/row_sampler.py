"""Exact shots of a narrow lattice, each from a circuit of its own, with no state vector.

A circuit turns every atom by a 2 × 2 unitary, and then plays layers: a diagonal gate that joins
only neighbouring rows, and another unitary on every atom. An amplitude is a sum over paths, the
bits that every atom has in every layer. That sum passes from row to row as a message, and costs
2**(depth · width) for a row. Amplitudes are enough to sample (Bravyi, Gosset and Liu,
arXiv:2112.08499): diagonal gates leave a shot valid, and after a row's unitaries only that row's
bits are drawn again, given all the others.

A path's index holds the row's bits in each layer, with the latest layer highest. Messages are in
single precision, and are scaled anew in each row. All of a thread's tables lie in one array,
``work``, and are known by their places in it. ``row_lattice`` describes the lattice.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rydparity.common.arrays import Floats, Ints
from rydparity.common.compute.compiled_loops import inlined_step, inner_loop, outer_loop
from rydparity.common.compute.complex_vectors import (
    PACK,
    Singles,
    fill,
    prefetch,
    repeat,
    scale,
    times,
    transpose,
    weigh,
)
from rydparity.common.compute.vectors import load, store
from rydparity.simulators.rows.link_steps import play_steps

_ONE = np.complex64(1)
_LANES = np.arange(PACK, dtype=np.uint32)
_TILES = 2**16  # numbers, in all the tiles that are read together and must stay in the cache
_AHEAD = 6  # states. The processor cannot foresee reads that are pages apart.


class RowTables(NamedTuple):
    """The lattice as tables that the compiled loops can read.

    Link r is the diagonal gate between rows r and r + 1. A message crosses it in steps, on a few
    bits of the link's own. Step t is a 2 × 2 matrix on bit t, which may depend on the two bits
    beside it.

    Attributes:
        atom_starts: Where each row begins, with atoms sorted by row.
        step_starts: Where each link's steps begin.
        down: Shape (rows, 2**width). The bits that a row's state gives the link below it.
        up: The bits of the link above it that each of its states reads, with the same shape.
        lanes: The numbers of a vector's lanes.
    """

    atom_starts: Ints
    step_starts: Ints
    down: NDArray[np.uint32]
    up: NDArray[np.uint32]
    lanes: NDArray[np.uint32] = _LANES


class _Places(NamedTuple):
    """Where each table begins in ``work``.

    Attributes:
        message: The message that passes from row to row. ``spare`` is as large.
        own: For each row, its own weight of its paths through the earlier layers.
        below: For each row, the message about those paths from the rows below it.
        stride: The distance between two rows in ``own`` and ``below``.
        factors: Room for a number on each of those paths, or on each state of a row.
        amplitudes: Room for a number on each state of a row.
        reach: Room for a number on each state of a link.
        lanes: Room for a vector on each state of a row.
        tile: Room for some tiles, each with a vector on each state of a link.
        tile_room: The size of that room.
    """

    message: int
    spare: int
    own: int
    below: int
    stride: int
    factors: int
    amplitudes: int
    reach: int
    lanes: int
    tile: int
    tile_room: int


def sample_layers(
    first: int,
    last: int,
    rows: RowTables,
    unitaries: Singles,
    steps: Singles,
    within_rows: Singles,
    uniforms: Floats,
    states: Ints,
) -> None:
    """Carry the shots from ``first`` to ``last`` through the last layers of their circuits.

    Args:
        first: The first shot to play.
        last: The shot after the last.
        rows: The lattice.
        unitaries: Shape (shots, depth + 1, atoms, 2, 2). The first of them is transposed, so that
            its upper row is the atom's state at the start.
        steps: Shape (shots, depth, steps, 1 or 4, 2, 2). With 4, the matrix of step t is chosen
            by bit t − 1 plus twice bit t + 1, and a link's first and last steps must be all ones:
            they make room for one more bit, and sum over the bit that is left.
        within_rows: Shape (shots, depth, rows, 2**width), or with a last axis of 0 if there are
            none. A factor on each state of each row.
        uniforms: Shape (shots, layers to play, atoms). Random numbers in [0, 1).
        states: Shape (shots, rows). Each row's bits before those layers, with its first atom
            lowest. They are overwritten with the bits after them.
    """
    count, row_states = rows.down.shape
    paths = row_states ** steps.shape[1] + PACK
    stride = max(row_states ** (steps.shape[1] - 1), PACK)
    link_states = 2 << int(np.diff(rows.step_starts).max(initial=0))
    sizes = [paths, paths, count * stride, count * stride, max(stride, row_states), row_states]
    sizes += [link_states, PACK * row_states]
    sizes += [max(PACK * link_states // 2, min(_TILES, PACK * paths // 2))]
    *places, size = np.cumsum([0, *(size + -size % PACK for size in sizes)]).tolist()
    raw = np.zeros(size + PACK, np.complex64)
    work = raw[-raw.ctypes.data % 64 // raw.itemsize :]
    at = _Places._make([*places[:4], stride, *places[4:], 1 << sizes[-1].bit_length() - 1])
    _sample(first, last, rows, unitaries, steps, within_rows, uniforms, states, work, at)


@outer_loop
def _sample(
    first: int,
    last: int,
    rows: RowTables,
    unitaries: Singles,
    steps: Singles,
    within_rows: Singles,
    uniforms: Floats,
    states: Ints,
    work: Singles,
    at: _Places,
) -> None:
    """For each layer, pass up the lattice to prepare messages, and then down it to draw its bits.

    Below a row the latest unitaries are still to come, so the latest bits there are known.
    """
    count, depth, starts = states.shape[1], steps.shape[1], rows.atom_starts
    for shot in range(first, last):
        turns, links, bits = unitaries[shot], steps[shot], states[shot]
        for latest in range(depth - uniforms.shape[1], depth):
            message = at.message
            for number in range(2 * count):
                upwards = number < count
                row = count - 1 - number if upwards else number - count
                start, width = starts[row], starts[row + 1] - starts[row]
                own, below = at.own + row * at.stride, at.below + row * at.stride
                size, layers = 1 << width * latest, latest if upwards else latest + 1
                if number % count == 0:
                    fill(work, message, 1 << width * layers, _ONE)
                if upwards:
                    scale(work, below, message, size, _ONE)
                    _weigh_paths(work, at, own, turns, within_rows[shot], row, start, width, latest)
                    _arrivals(work, at.factors, turns[latest], start, width, bits[row], size, _ONE)
                    _, norm = weigh(work, message, at.factors, own, below, size)
                    fill(work, at.factors, 1 << width, np.complex64(1 / np.sqrt(norm)))
                else:
                    _link_to_known(work, at.reach, rows, links[latest], row, bits)
                    _begin(work, at.amplitudes, turns, within_rows[shot], row, start, width, latest)
                    norm = 0.0
                    for state in range(1 << width):
                        factor, block = work[at.amplitudes + state], message + state * size
                        _arrivals(
                            work, at.factors, turns[latest], start, width, state, size, factor
                        )
                        total, squares = weigh(work, block, at.factors, own, below, size)
                        work[at.amplitudes + state] = total * work[at.reach + rows.down[row, state]]
                        norm += squares
                    mixers, draws = turns[latest + 1], uniforms[shot, latest - depth]
                    bits[row] = _draw_row(work, at.amplitudes, mixers, start, width, draws)
                    factor = np.complex64(1 / np.sqrt(norm))
                    _arrivals(work, at.factors, mixers, start, width, bits[row], 1 << width, factor)
                if (number + 1) % count:
                    message = _cross(work, at, message, rows, row, upwards, links, layers)


@inner_loop
def _begin(
    work: Singles,
    table: int,
    turns: Singles,
    within_rows: Singles,
    row: int,
    start: int,
    width: int,
    layer: int,
) -> None:
    """Fill the table with the factor on each of a row's states, whatever path led to it."""
    if layer:
        fill(work, table, 1 << width, _ONE)
    else:
        _arrivals(work, table, turns[0], start, width, layer, 1 << width, _ONE)
    for state in range(min(within_rows.shape[2], 1 << width)):
        work[table + state] *= within_rows[layer, row, state]


@inner_loop
def _weigh_paths(
    work: Singles,
    at: _Places,
    own: int,
    turns: Singles,
    within_rows: Singles,
    row: int,
    start: int,
    width: int,
    layers: int,
) -> None:
    """Fill ``own`` with the weight that a row by itself gives each path through some layers."""
    work[own] = 1
    for layer in range(layers):
        size = 1 << width * layer
        _begin(work, at.amplitudes, turns, within_rows, row, start, width, layer)
        for state in range((1 << width) - 1, -1, -1):
            factor = work[at.amplitudes + state]
            _arrivals(work, at.factors, turns[layer], start, width, state, size, factor)
            for path in range(size):
                work[own + state * size + path] = work[own + path] * work[at.factors + path]


@inner_loop
def _arrivals(
    work: Singles,
    table: int,
    unitaries: Singles,
    start: int,
    width: int,
    state: int,
    size: int,
    factor: complex,
) -> None:
    """Fill the table with the factor times the amplitude that each path goes on to this state.

    A path's highest bits are the row's before the unitaries. The empty path gets just the factor.
    """
    filled, atom = max(size >> width, 1), 0
    fill(work, table, filled, factor)
    while filled < size:
        scale(work, table + filled, table, filled, unitaries[start + atom, state >> atom & 1, 1])
        scale(work, table, table, filled, unitaries[start + atom, state >> atom & 1, 0])
        filled, atom = 2 * filled, atom + 1


@inner_loop
def _link_to_known(
    work: Singles, table: int, rows: RowTables, steps: Singles, row: int, bits: Ints
) -> None:
    """Fill the table with the factor of the link below a row, for each state that it is given."""
    work[table] = work[table + 1] = 1
    if row == len(bits) - 1:
        return
    first, after = rows.step_starts[row], np.int64(rows.up[row + 1, bits[row + 1]])
    for bit in range(rows.step_starts[row + 1] - first):
        for part in range(3 if first + bit + 1 < rows.step_starts[row + 1] else 1, -1, -1):
            choice = ((2 * after >> bit & 1) + (part & 2)) % steps.shape[1]
            factor = steps[first + bit, choice, after >> bit & 1, part & 1]
            scale(work, table + (part << bit), table + ((part & 1) << bit), 1 << bit, factor)


@inner_loop
def _draw_row(
    work: Singles, amplitudes: int, unitaries: Singles, start: int, width: int, uniforms: Floats
) -> int:
    """Apply each atom's unitary to a row's amplitudes, and draw its bit. They are overwritten."""
    state = 0
    for atom in range(width - 1, -1, -1):
        half, matrix = 1 << atom, unitaries[start + atom]
        of_zero = of_one = 0.0
        for low in range(amplitudes, amplitudes + half):
            zero = matrix[0, 0] * work[low] + matrix[0, 1] * work[low + half]
            one = matrix[1, 0] * work[low] + matrix[1, 1] * work[low + half]
            work[low], work[low + half] = zero, one
            of_zero += np.float64(zero.real) ** 2 + np.float64(zero.imag) ** 2
            of_one += np.float64(one.real) ** 2 + np.float64(one.imag) ** 2
        if uniforms[start + atom] * (of_zero + of_one) >= of_zero:
            state, amplitudes = state | half, amplitudes + half
    return state


@inner_loop
def _cross(
    work: Singles,
    at: _Places,
    message: int,
    rows: RowTables,
    row: int,
    upwards: bool,
    steps: Singles,
    layers: int,
) -> int:
    """Carry the message from this row to the next in some layers, and return its new place.

    It is first multiplied by ``at.factors`` on the row's state in the highest of those layers.
    Each layer is crossed a few tiles at a time. A tile fits in the cache: it has all of the link's
    states, for as many paths as a vector holds. Between rows of one width the message stays in its
    place, which halves the memory that a shot passes through.
    """
    goal = row - 1 if upwards else row + 1
    enter = rows.up[row] if upwards else rows.down[row]
    leave = rows.down[goal] if upwards else rows.up[goal]
    before = 1 << rows.atom_starts[row + 1] - rows.atom_starts[row]
    after = 1 << rows.atom_starts[goal + 1] - rows.atom_starts[goal]
    first = rows.step_starts[min(row, goal)]
    bits, inner = rows.step_starts[min(row, goal) + 1] - first, 1
    for _ in range(layers):
        inner *= before
    if not layers:
        work[message] = 1
    size = inner
    for layer in range(layers - 1, -1, -1):
        # The index is (higher layers, this one, lower layers), and a path is the first and last.
        paths, inner = size // before, inner // before
        target = message if before == after else at.message + at.spare - message
        tiles = max(min(at.tile_room >> bits, inner) // PACK, 1)
        in_squares = inner == 1 and min(paths, before, after) >= PACK
        for start in range(0, paths, tiles * PACK):
            source, gap = message + _place(start, inner, before), inner
            if inner < PACK:  # The paths do not lie side by side, so they are first copied so.
                for state in range(0, before if in_squares else 0, PACK):
                    transpose(
                        work, at.lanes + state * PACK, PACK, source + state, before, rows.lanes, 0
                    )
                for lane in range(0 if in_squares else min(PACK, paths)):
                    place = message + _place(start + lane, inner, before)
                    for state in range(before):
                        work[at.lanes + state * PACK + lane] = work[place + state * inner]
                source, gap = at.lanes, PACK
            fill(work, at.tile, tiles * PACK << bits, np.complex64(0))
            for state in range(before):
                factor = repeat(work[at.factors + state] if layer == layers - 1 else _ONE)
                for k in range(tiles):
                    read = source + state * gap + k * PACK
                    prefetch(work, read + _AHEAD * gap)
                    place = at.tile + PACK * ((k << bits) + enter[state])
                    store(work, place, load(work, place) + times(factor, load(work, read)))
            for k in range(tiles):
                play_steps(work, at.tile + (PACK * k << bits), steps[layer], first, bits, upwards)
            written = target + _place(start, inner, after)
            if inner >= PACK:
                for state in range(after):
                    for k in range(tiles):
                        place = written + state * inner + k * PACK
                        prefetch(work, place + _AHEAD * inner)
                        store(
                            work, place, load(work, at.tile + PACK * ((k << bits) + leave[state]))
                        )
            elif in_squares:
                for state in range(0, after, PACK):
                    transpose(work, written + state, after, at.tile, PACK, leave, state)
            else:
                for lane in range(min(PACK, paths)):
                    place = target + _place(start + lane, inner, after)
                    for state in range(after):
                        work[place + state * inner] = work[at.tile + PACK * leave[state] + lane]
        size, message = paths * after, target
    return message


@inlined_step
def _place(path: int, inner: int, states: int) -> int:
    """Return a path's index, when a layer of so many states is put above its ``inner`` lowest."""
    return (path & -inner) * states + (path & inner - 1)
