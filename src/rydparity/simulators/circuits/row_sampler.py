"""Exact shots of a narrow lattice, each from a circuit of its own, with no state vector.

An amplitude is a sum over paths: the bits that every atom has in every layer. Plaquettes join only
neighbouring rows, so the sum passes from row to row as a message about their parities, and costs
2**(depth · width) for a row. Amplitudes are enough to sample (Bravyi, Gosset and Liu,
arXiv:2112.08499): diagonal gates leave a shot valid, and after a row's mixers only that row's bits
are drawn again, given all the others.
"""

from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from rydparity.common.arrays import Complexes, Floats, Ints, place_values
from rydparity.simulators.circuits.model import ParityModel
from rydparity.simulators.circuits.threads import run_in_threads

_SHOTS_PER_THREAD = 16
_kernel = numba.njit(cache=True, nogil=True, fastmath=True)


class _Rows(NamedTuple):
    """The lattice as tables that the compiled loops can read.

    A link is the set of plaquettes between two rows: link r holds those whose first row is r − 1.

    Attributes:
        atom_starts: Where each row begins, with atoms sorted by row.
        gate_starts: Where each link begins, with plaquettes sorted by link.
        widest: The most atoms in a row.
        most_gates: The most plaquettes in a link.
        up: Shape (rows, paths). The parities that a row's path gives the link above it.
        down: The parities that it gives the link below it, with the same shape.
    """

    atom_starts: Ints
    gate_starts: Ints
    widest: int
    most_gates: int
    up: NDArray[np.uint32]
    down: NDArray[np.uint32]


def path_count(model: ParityModel, depth: int) -> float:
    """Return how many terms one shot sums, or infinity for a model that has no lattice."""
    return _count_terms(model, _row_numbers(model, depth), depth) if model.sites else np.inf


def sample_by_rows(
    model: ParityModel, gammas: Floats, z_angles: Floats, x_angles: Floats, rng: np.random.Generator
) -> Ints:
    """Return a basis state for each shot, where every shot has its own angles in rad.

    A shot starts from |+…+⟩, and each layer applies exp(iγ ΠZ), exp(−iθZ) and exp(−iθX).

    Args:
        model: Gives the lattice and the plaquettes.
        gammas: The γ of each plaquette gate, with shape (shots, depth, plaquettes).
        z_angles: The θ of each Z rotation, with shape (shots, depth, atoms).
        x_angles: The θ of each X rotation, with the same shape.
        rng: Draws the shots. The result does not depend on the number of threads.
    """
    shots, depth, _ = x_angles.shape
    row_of = _row_numbers(model, depth)
    link_of = _link_numbers(model, row_of)
    atoms, gates = np.argsort(row_of, kind="stable"), np.argsort(link_of, kind="stable")
    rows = _tabulate_rows(model, row_of, link_of, depth)
    widths = np.diff(rows.atom_starts)
    bits = rng.integers(2**widths, size=(shots, len(widths)))
    uniforms = rng.random((shots, depth, len(widths)))
    turns = np.exp(1j * gammas.take(gates, 2))
    z, x = z_angles.take(atoms, 2), x_angles.take(atoms, 2)
    fields = np.stack([np.exp(-1j * z), np.exp(1j * z)], axis=-1)
    rotations = np.stack([np.cos(x), -1j * np.sin(x)], axis=-1)
    run_in_threads(
        _sample, shots, rows, turns, fields, rotations, uniforms, bits, least=_SHOTS_PER_THREAD
    )
    places = np.arange(model.atoms) - rows.atom_starts[row_of[atoms]]
    drawn: Ints = (bits[:, row_of[atoms]] >> places & 1) @ place_values(model.atoms)[atoms]
    return drawn


def _row_numbers(model: ParityModel, depth: int) -> Ints:
    """Return each atom's row, or its column if crossing the lattice that way is cheaper."""
    ways = [np.unique(axis, return_inverse=True)[1] for axis in np.transpose(model.sites)]
    return min(ways, key=lambda row_of: _count_terms(model, row_of, depth))


def _link_numbers(model: ParityModel, row_of: Ints) -> Ints:
    """Return the link that each plaquette belongs to."""
    return np.array([row_of[list(members)].min() + 1 for members in model.constraints], int)


def _count_terms(model: ParityModel, row_of: Ints, depth: int) -> float:
    """Return how many terms one shot sums if the atoms are divided into these rows.

    The plaquettes count too, since a link of triangles can hold more than its row has atoms.
    """
    widths = np.bincount(row_of)
    below = np.bincount(_link_numbers(model, row_of), minlength=len(widths) + 1)[1:]
    return float(np.exp2(np.minimum(np.maximum(widths, below) * max(depth, 2), 1000)).sum())


def _tabulate_rows(model: ParityModel, row_of: Ints, link_of: Ints, depth: int) -> _Rows:
    widths = np.bincount(row_of)
    sizes = np.bincount(link_of, minlength=len(widths) + 1)
    up, down = np.zeros((2, len(widths), 1 << depth * widths.max()), np.uint32)
    for row, width in enumerate(widths):
        for table, link in ((up[row], row), (down[row], row + 1)):
            plaquettes = [model.constraints[k] for k in np.flatnonzero(link_of == link)]
            touched = [
                sum(1 << k for k, members in enumerate(plaquettes) if atom in members)
                for atom in np.flatnonzero(row_of == row)
            ]
            for bit in range(depth * width):
                layer, place = divmod(bit, width)
                flipped = touched[place] << layer * sizes[link]
                table[1 << bit : 2 << bit] = table[: 1 << bit] ^ flipped
    starts = (np.append(0, widths.cumsum()), np.append(0, sizes.cumsum()))
    return _Rows(*starts, int(widths.max()), int(sizes.max()), up, down)


@_kernel
def _sample(
    first: int,
    last: int,
    rows: _Rows,
    turns: Complexes,
    fields: Complexes,
    rotations: Complexes,
    uniforms: Floats,
    bits: Ints,
) -> None:
    """Carry each shot's ``bits`` through the layers.

    A path's index holds the row's bits in each layer so far, the latest layer highest.
    ``fields`` has each atom's phase on bit 0 and 1, and ``rotations`` its amplitude to stay and
    to flip.
    """
    starts = rows.atom_starts
    count, paths = rows.up.shape
    depth = turns.shape[1]
    weights = np.empty((count, paths), np.complex128)
    mixers = np.empty((count, 1 << rows.widest), np.complex128)
    below = np.empty((count, 1 << depth * rows.most_gates), np.complex128)
    phases = np.empty(1 << rows.widest, np.complex128)
    for shot in range(first, last):
        for layer in range(depth):
            for row in range(count):
                its = slice(starts[row], starts[row + 1])
                _outer_product(phases, fields[shot, layer][its])
                _extend(weights[row], phases, mixers[row], starts[row + 1] - starts[row], layer)
                _outer_product(mixers[row], rotations[shot, layer][its])
            so_far = turns[shot][: layer + 1]
            _pass_up(rows, weights, so_far, bits[shot], below)
            _pass_down(rows, weights, so_far, mixers, below, uniforms[shot, layer], bits[shot])


@numba.njit(inline="always")
def _run(number: int, length: int) -> range:
    """Return the indices of block ``number``, where every block has this length.

    They are unsigned, which spares every access Numba's test for a negative index.
    """
    return range(np.uint64(number * length), np.uint64((number + 1) * length))


@_kernel
def _outer_product(table: Complexes, factors: Complexes) -> None:
    """Fill the table with the tensor product of the pairs of factors, the first on bit 0."""
    table[0] = 1
    for bit in range(len(factors)):
        for low in range(1 << bit):
            table[low + (1 << bit)] = table[low] * factors[bit, 1]
            table[low] *= factors[bit, 0]


@_kernel
def _extend(
    weights: Complexes, phases: Complexes, mixer: Complexes, width: int, layer: int
) -> None:
    """Lengthen a row's paths by the last layer's mixer and this layer's fields, in place."""
    if layer == 0:
        for now in range(1 << width):  # Numba takes seconds to compile a copy between slices.
            weights[now] = phases[now]
        return
    run = 1 << (layer - 1) * width
    for now in range((1 << width) - 1, -1, -1):
        for before in range(1 << width):
            factor = mixer[now ^ before] * phases[now]
            shift = np.uint64(now * run << width)
            for path in _run(before, run):
                weights[path + shift] = weights[path] * factor


@_kernel
def _cross(message: Complexes, turns: Complexes) -> None:
    """Carry a message across a link in place, from one side's parities to the other's.

    Each plaquette gives exp(+iγ) where the two parities agree, and exp(−iγ) where they differ.
    """
    gap, size = 1, 1 << turns.size
    for turn in turns.flat:
        for start in range(0, size // gap, 2):
            for low in _run(start, gap):
                high = low + np.uint64(gap)
                even, odd = message[low] + message[high], message[low] - message[high]
                even = complex(turn.real * even.real, turn.real * even.imag)
                odd = complex(-turn.imag * odd.imag, turn.imag * odd.real)
                message[low], message[high] = even + odd, even - odd
        gap *= 2


@_kernel
def _pass_up(
    rows: _Rows, weights: Complexes, turns: Complexes, bits: Ints, below: Complexes
) -> None:
    """Fill ``below`` with the message that each row gets from the rows below it.

    In those rows the latest mixers are still to come, so their bits are known.
    """
    below[:] = 0
    below[-1, 0] = 1
    for row in range(len(bits) - 1, -1, -1):
        _cross(below[row], turns[:, rows.gate_starts[row + 1] : rows.gate_starts[row + 2]])
        run = 1 << (len(turns) - 1) * (rows.atom_starts[row + 1] - rows.atom_starts[row])
        if row:
            for path in _run(bits[row], run):
                seen = below[row, rows.down[row, path]]
                below[row - 1, rows.up[row, path]] += weights[row, path] * seen


@_kernel
def _pass_down(
    rows: _Rows,
    weights: Complexes,
    turns: Complexes,
    mixers: Complexes,
    below: Complexes,
    uniforms: Floats,
    bits: Ints,
) -> None:
    """Play the mixers row by row, and draw each row's bits again."""
    above = np.empty(below.shape[1], np.complex128)
    reached = np.empty(weights.shape[1], np.complex128)
    above[0] = 1
    for row in range(len(bits)):
        width = rows.atom_starts[row + 1] - rows.atom_starts[row]
        states = 1 << width
        run = 1 << (len(turns) - 1) * width
        up = rows.up[row]
        down = rows.down[row]
        mixer = mixers[row]
        seen = below[row]
        amplitudes = np.zeros(states, np.complex128)
        for before in range(states):
            total = 0j
            for path in _run(before, run):
                reached[path] = weights[row, path] * above[up[path]]
                total += reached[path] * seen[down[path]]
            for after in range(states):
                amplitudes[after] += mixer[after ^ before] * total
        bits[row] = _draw_state(amplitudes, uniforms[row])
        if row == len(bits) - 1:
            return
        above[:] = 0
        for before in range(states):
            factor = mixer[bits[row] ^ before]
            for path in _run(before, run):
                above[down[path]] += reached[path] * factor
        _cross(above, turns[:, rows.gate_starts[row + 1] : rows.gate_starts[row + 2]])


@_kernel
def _draw_state(amplitudes: Complexes, uniform: float) -> int:
    """Return the index of a state, drawn with a probability proportional to |amplitude|²."""
    left = uniform * np.vdot(amplitudes, amplitudes).real
    for state in range(len(amplitudes) - 1):
        left -= abs(amplitudes[state]) ** 2
        if left < 0:
            return state
    return len(amplitudes) - 1
