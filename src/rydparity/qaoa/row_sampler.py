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

from rydparity.arrays import Complexes, Floats, Ints, place_values
from rydparity.qaoa.model import ParityModel
from rydparity.qaoa.threads import split

_SHOTS_PER_THREAD = 16
_kernel = numba.njit(cache=True, nogil=True, fastmath=True)


class _Rows(NamedTuple):
    """Link r holds the plaquettes whose first row is r − 1.

    Attributes:
        atom_starts: Where each row begins, with atoms sorted by row.
        gate_starts: Where each link begins, with plaquettes sorted by link.
        up: Shape (rows, paths). The parities that a row's path gives the link above it.
        down: The same for the link below.
    """

    atom_starts: Ints
    gate_starts: Ints
    up: NDArray[np.uint32]
    down: NDArray[np.uint32]


def path_count(model: ParityModel, depth: int) -> float:
    """The terms summed for one shot. Infinite for a model that has no lattice."""
    return _terms(_row_numbers(model, depth), depth) if model.sites else np.inf


def sample_by_rows(
    model: ParityModel, gammas: Floats, z_angles: Floats, x_angles: Floats, rng: np.random.Generator
) -> Ints:
    """One basis state for each shot, from |+…+⟩ through exp(iγ ΠZ), exp(−iθZ) and exp(−iθX).

    Args:
        model: Gives the lattice and the plaquettes.
        gammas: Shape (shots, depth, plaquettes).
        z_angles: Shape (shots, depth, atoms).
        x_angles: Shape (shots, depth, atoms).
        rng: The result does not depend on the thread count.
    """
    shots, depth, _ = x_angles.shape
    row_of = _row_numbers(model, depth)
    link_of = np.array([row_of[list(members)].min() + 1 for members in model.constraints], int)
    atoms, gates = np.argsort(row_of, kind="stable"), np.argsort(link_of, kind="stable")
    rows = _tabulated(model, row_of, link_of, depth)
    widths = np.diff(rows.atom_starts)
    bits = rng.integers(2**widths, size=(shots, len(widths)))
    uniforms = rng.random((shots, depth, len(widths)))
    angles = (gammas.take(gates, 2), z_angles.take(atoms, 2), x_angles.take(atoms, 2))
    split(_sample, shots, rows, *angles, uniforms, bits, least=_SHOTS_PER_THREAD)
    places = np.arange(model.atoms) - rows.atom_starts[row_of[atoms]]
    drawn: Ints = (bits[:, row_of[atoms]] >> places & 1) @ place_values(model.atoms)[atoms]
    return drawn


def _terms(row_of: Ints, depth: int) -> float:
    return float(np.exp2(np.minimum(np.bincount(row_of) * max(depth, 2), 1000)).sum())


def _row_numbers(model: ParityModel, depth: int) -> Ints:
    """Each atom's row, or its column if that is the cheaper way across."""
    ways = [np.unique(axis, return_inverse=True)[1] for axis in np.transpose(model.sites)]
    return min(ways, key=lambda row_of: _terms(row_of, depth))


def _tabulated(model: ParityModel, row_of: Ints, link_of: Ints, depth: int) -> _Rows:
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
                table[1 << bit : 2 << bit] = (
                    table[: 1 << bit] ^ touched[place] << layer * sizes[link]
                )
    return _Rows(np.append(0, widths.cumsum()), np.append(0, sizes.cumsum()), up, down)


@_kernel
def _sample(
    first: int,
    last: int,
    rows: _Rows,
    gammas: Floats,
    z_angles: Floats,
    x_angles: Floats,
    uniforms: Floats,
    bits: Ints,
) -> None:
    """Carry each shot's ``bits`` through the layers.

    A path's index holds the row's bits in each layer so far, the latest layer highest.
    """
    starts, depth = rows.atom_starts, gammas.shape[1]
    widths = np.diff(starts)
    weights = np.empty(rows.up.shape, np.complex128)
    mixers = np.empty((len(widths), 1 << widths.max()), np.complex128)
    phases, message = np.empty_like(mixers[0]), np.empty_like(weights[0])
    size = 1 << depth * np.diff(rows.gate_starts).max()
    below = np.empty((len(widths), size), np.complex128)
    above = np.empty(size, np.complex128)
    for shot in range(first, last):
        for layer in range(depth):
            for row in range(len(widths)):
                its = slice(starts[row], starts[row + 1])
                turn = np.exp(-1j * z_angles[shot, layer, its])
                _outer_product(phases, turn, turn.conjugate())
                _extend(weights[row], phases, mixers[row], widths[row], layer)
                alphas = x_angles[shot, layer, its]
                _outer_product(mixers[row], np.cos(alphas) + 0j, -1j * np.sin(alphas))
            turns = np.exp(1j * gammas[shot, : layer + 1])
            _pass_up(rows, weights, turns, bits[shot], below)
            _pass_down(
                rows,
                weights,
                turns,
                mixers,
                below,
                uniforms[shot, layer],
                bits[shot],
                above,
                message,
            )


@numba.njit(inline="always")
def _run(number: int, length: int) -> range:
    """Unsigned, which spares every access Numba's test for a negative index."""
    return range(np.uint64(number * length), np.uint64((number + 1) * length))


@_kernel
def _outer_product(table: Complexes, if_zero: Complexes, if_one: Complexes) -> None:
    table[0] = 1
    for bit in range(len(if_zero)):
        for low in range(1 << bit):
            table[low + (1 << bit)] = table[low] * if_one[bit]
            table[low] *= if_zero[bit]


@_kernel
def _extend(
    weights: Complexes, phases: Complexes, mixer: Complexes, width: int, layer: int
) -> None:
    """Lengthen a row's paths by the last layer's mixer and this layer's fields, in place."""
    if layer == 0:
        weights[: 1 << width] = phases[: 1 << width]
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
    """From one side's parities to the other's: exp(+iγ) where they agree, else exp(−iγ)."""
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
    """What each row sees below it, where the mixers are still to come and the bits are known."""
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
    above: Complexes,
    reached: Complexes,
) -> None:
    """Play the mixers row by row, and draw each row's bits again."""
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
        cumulative = np.cumsum(amplitudes.real**2 + amplitudes.imag**2)
        bits[row] = np.searchsorted(cumulative[:-1], uniforms[row] * cumulative[-1], side="right")
        if row == len(bits) - 1:
            return
        above[:] = 0
        for before in range(states):
            factor = mixer[bits[row] ^ before]
            for path in _run(before, run):
                above[down[path]] += reached[path] * factor
        _cross(above, turns[:, rows.gate_starts[row + 1] : rows.gate_starts[row + 2]])
