"""The energy of a program of any size, estimated in small windows, with or without faults.

Each window holds one plaquette and the atoms nearest to it, as a state vector. The atoms around it
are classical spins, which start from a random point of the Wigner function of |+⟩ (Schachenmayer,
Pikovski and Rey, arXiv:1408.4441). Only the middle plaquette and its atoms are measured. The mean
over the random spins is exact at depth 1, and for a register that fits into a window.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from rydparity.common.arrays import Floats, Ints, bit_table
from rydparity.common.compute.parallel import map_on_cores
from rydparity.qaoa.faults import Faults
from rydparity.qaoa.gates_off import turn_bloch_vectors
from rydparity.qaoa.model import ParityModel

_GATES_DRAWN = 10_000  # in each layer, over all shots
_GROUP = 4  # atoms whose operators are applied as one matrix
_AMPLITUDES_AT_ONCE = 2**17
_SUBSETS = bit_table(4).astype(bool)
_WALSH = np.array([[1, 1], [1, -1]], np.float32)


@dataclass(frozen=True, eq=False)
class WindowSamples:
    """What the windows gave, in arrays of shape (windows, repeats).

    Attributes:
        own: The mean of the window's share of the energy, scaled so that the mean over all entries
            estimates the whole energy.
        fields: The part of ``own`` that comes from the fields.
        near: The mean of all the terms that can be correlated with that share.
        product: The mean of the product of the two.
    """

    own: Floats
    fields: Floats
    near: Floats
    product: Floats

    @classmethod
    def joined(cls, batches: Sequence["WindowSamples"]) -> "WindowSamples":
        """Return the repeats of several batches on the same windows as one."""
        return cls(*np.concatenate([astuple(batch) for batch in batches], axis=2))

    @property
    def energy(self) -> float:
        """The estimate of the mean energy."""
        return float(self.own.mean())

    @property
    def variance(self) -> float:
        """The estimate of the variance of one shot's energy."""
        repeats = self.own.shape[1]
        apart = self.own.sum(axis=1) * self.near.sum(axis=1) - (self.own * self.near).sum(axis=1)
        return max(float(self.product.mean() - apart.mean() / (repeats * (repeats - 1))), 0.0)


class Windows:
    """A fixed set of runs on one model, so that nearby angles and faults can be compared.

    Attributes:
        shots: The number of shots that the runs are spread over. It is even, and ``Faults``
            must hold that many.
        share: The share of the plaquettes that have a window.
    """

    def __init__(
        self, model: ParityModel, most: int, runs: int = 0, *, size: int = 12, seed: int = 0
    ) -> None:
        """Lay out at ``most`` this many windows of ``size`` atoms, which is 12 or 16.

        Each is run once, or an even number of times that gives about this many ``runs`` in all.
        """
        self.model, rng = model, np.random.default_rng(seed)
        lone = [(atom,) for atom, near in enumerate(model.touching) if not near]
        middles = [*model.constraints, *lone]
        chosen = [middles[k] for k in np.sort(rng.permutation(len(middles))[:most])]
        self.share = len(chosen) / len(middles)
        self._repeats = max(runs // len(chosen) // 2 * 2, 1)
        self.shots = 2 * max(min(_GATES_DRAWN // len(middles), self._repeats * len(chosen)) // 2, 1)
        paired = 1 + (self._repeats > 2)
        starts = rng.choice([-1.0, 1.0], (2, self.shots // paired, model.atoms + 1))
        self._start = np.repeat(starts, paired, axis=1)
        self._lay_out(chosen, len(middles), min(size, -(-model.atoms // _GROUP) * _GROUP))

    def _lay_out(self, middles: list[tuple[int, ...]], total: int, size: int) -> None:
        """Tabulate each window's atoms and gates. Spare places hold the index past the last."""
        model = self.model
        number = {members: k for k, members in enumerate(model.constraints)}
        windows = [_grow_window(middle, model, size) for middle in middles]
        gates = [
            list(dict.fromkeys(number[m] for atom in atoms for m in model.touching[atom]))
            for atoms in windows
        ]
        self._atoms = _pad(windows, size, model.atoms)
        self._gates = _pad(gates, max(1, *map(len, gates)), len(number))
        self._members = np.vstack([model.members, np.full(4, model.atoms)])[self._gates]
        found = self._members[..., None] == self._atoms[:, None, None]
        self._places = 1 << np.arange(size)[::-1]
        self._bits = (found @ self._places) * (self._members < model.atoms)

        inner = np.arange(size) < np.array(list(map(len, middles)))[:, None]
        fields = np.append(model.fields, 0.0)[self._atoms]
        sharing = np.array([*(max(len(near), 1) for near in model.touching), 1])[self._atoms]
        own_gate = np.array([number.get(middle, -1) for middle in middles])
        touches = (self._bits & (inner @ self._places)[:, None, None]).any(axis=2)
        weights = [-model.strength * (self._gates == own_gate[:, None]), inner * fields / sharing]
        self._own_weights = total * np.hstack(weights)
        self._near_weights = np.hstack([-model.strength * touches, fields])

    def sample(self, angles: Floats, faults: Faults | None = None) -> WindowSamples:
        """Play angles of shape (depth, 3) in every window, with each shot's faults if given."""
        played = faults or Faults.none(self.model, len(angles), self.shots)
        (z_angles, x_angles), lost_from, lost_spins = self._pad_faults(angles, played)
        spins = self._follow_spins(angles[:, 2], z_angles, x_angles, lost_from, lost_spins)

        weights = np.pad(played.reading_weights, [(0, 0), (0, 1)], constant_values=1)

        def play(batch: Ints) -> Floats:
            window, shot = batch // self._repeats, batch % self.shots
            atoms, members, gates = self._atoms[window], self._members[window], self._gates[window]
            on_atoms, on_members = (shot[:, None], atoms), (shot[:, None, None], members)
            state = np.empty(0)
            for layer, gamma in enumerate(angles[:, 2]):
                bits = self._bits[window] * (lost_from[on_members] > layer)
                outside = np.where(bits, 1.0, spins[layer][on_members])
                masks, phases = _gate_terms(bits, outside, gamma, played, layer, shot, gates)
                # A factor i on each |h⟩ makes the mixers real.
                turns = z_angles[:, layer][on_atoms] + (layer == 0) * np.pi / 4
                masks = np.hstack([masks, np.broadcast_to(self._places, atoms.shape)])
                phases = np.hstack([phases, -turns])
                state = _play_layer(state, masks, phases, x_angles[:, layer][on_atoms])
            lost = (lost_from[on_atoms] <= len(angles))[..., None]
            readings = (
                np.where(lost, played.readings[0], played.readings) * weights[on_atoms][..., None]
            )
            return self._measure(state, window, readings, spins[-1][on_members])

        # Without faults, the second shot of a pair would only repeat the first.
        step = 2 if faults is None and self._repeats > 2 else 1
        runs = np.arange(0, len(self._atoms) * self._repeats, step)
        batches = np.array_split(
            runs, -(-len(runs) * 2 ** len(self._places) // _AMPLITUDES_AT_ONCE)
        )
        found = np.hstack(list(map_on_cores(play, batches)))
        return WindowSamples(*found.reshape(4, len(self._atoms), -1))

    def mean_spins(self, angles: Floats) -> Floats:
        """Return a rough estimate of each ⟨Z⟩ during each layer's gates, without faults.

        The classical spins are clipped to ±1, so the estimates come out somewhat too small.
        """
        perfect = Faults.none(self.model, len(angles), self.shots)
        turns, lost_from, lost_spins = self._pad_faults(angles, perfect)
        spins = self._follow_spins(angles[:, 2], *turns, lost_from, lost_spins)
        return np.mean(spins[:-1], axis=1)[:, :-1]

    def _pad_faults(
        self, angles: Floats, played: Faults
    ) -> tuple[tuple[Floats, Floats], Ints, Floats]:
        """Return the whole Z and X angles, ``lost_from`` and ``lost_spins``, with a spare atom."""
        spare = [(0, 0), (0, 0), (0, 1)]
        z_angles = np.pad(played.z_angles + angles[:, 1:2] * self.model.fields, spare)
        x_angles = np.pad(played.x_angles + angles[:, :1], spare)
        lost_from = np.pad(played.lost_from, spare[1:], constant_values=len(angles) + 1)
        return (
            (z_angles, x_angles),
            lost_from,
            np.pad(0 * played.z_angles + played.lost_spins, spare),
        )

    def _follow_spins(
        self,
        gammas: Floats,
        z_angles: Floats,
        x_angles: Floats,
        lost_from: Ints,
        lost_spins: Floats,
    ) -> list[Floats]:
        """Return each shot's classical Z of each atom, during each layer's gates and at the end."""
        members, spare = self.model.members, self.model.atoms
        places = members + (spare + 1) * np.arange(self.shots)[:, None, None]
        vectors = (np.ones(1), self._start[0], self._start[1])
        found = []
        for layer, gamma in enumerate(gammas):
            spins = np.where(lost_from > layer, vectors[2].clip(-1, 1), lost_spins[:, layer])
            spins[:, spare] = 1.0
            found.append(spins)
            corners = spins[:, members]
            others = np.roll(corners, 1, 2) * np.roll(corners, 2, 2) * np.roll(corners, 3, 2)
            pull = np.bincount(places.ravel(), others.ravel(), spins.size).reshape(spins.shape)
            vectors = turn_bloch_vectors(
                vectors, z_angles[:, layer] - gamma * pull, x_angles[:, layer]
            )
        last = np.where(lost_from > len(gammas), vectors[2].clip(-1, 1), 1.0)
        last[:, spare] = 1.0
        return [*found, last]

    def _measure(self, state: Floats, window: Ints, readings: Floats, outside: Floats) -> Floats:
        """Return the four rows of ``WindowSamples``, given the mean reading of bit 0 and bit 1."""
        matrices = np.stack([np.ones_like(readings), readings], axis=-2)
        means = _apply_to_each_atom(matrices, np.square(state).sum(axis=1, keepdims=True))[:, 0]
        bits, own, near = self._bits[window], self._own_weights[window], self._near_weights[window]
        masks = np.hstack([bits.sum(axis=2), np.tile(self._places, (len(window), 1))])
        near[:, : bits.shape[1]] *= np.where(bits, 1.0, outside).prod(axis=2)
        rows = np.arange(len(window))[:, None]
        terms = np.argsort(own == 0, kind="stable")[:, :5]  # A plaquette, and its atoms' fields.
        products = means[rows[..., None], masks[rows, terms][..., None] ^ masks[:, None]]
        return np.array(
            [
                (own * means[rows, masks]).sum(axis=1),
                (own * means[rows, masks])[:, bits.shape[1] :].sum(axis=1),
                (near * means[rows, masks]).sum(axis=1),
                np.einsum("ra,rab,rb->r", own[rows, terms], products, near),
            ]
        )


def _grow_window(middle: tuple[int, ...], model: ParityModel, size: int) -> list[int]:
    """Return the middle's atoms, and then, ring by ring, those that share most plaquettes."""
    atoms = list(middle)
    while len(atoms) < size:
        shared = Counter(
            other
            for atom in atoms
            for members in model.touching[atom]
            for other in members
            if other not in atoms
        )
        if not shared:
            break
        atoms += [atom for atom, _ in shared.most_common(size - len(atoms))]
    return atoms


def _pad(rows: list[list[int]], length: int, spare: int) -> Ints:
    return np.array([row + [spare] * (length - len(row)) for row in rows], np.int64)


def _gate_terms(
    bits: Ints, outside: Floats, gamma: float, faults: Faults, layer: int, shot: Ints, gates: Ints
) -> tuple[Ints, Floats]:
    """Return the bit masks and the θ of the factors exp(iθ ΠZ) that a layer's gates give."""
    if faults.gate_phases is None:
        return bits.sum(axis=2), gamma * outside.prod(axis=2)
    table = faults.gate_phases[:, layer]
    phases = table[shot[:, None], np.minimum(gates, table.shape[1] - 1)]
    phases[..., -1] += gamma
    phases *= np.where(_SUBSETS, outside[:, :, None], 1.0).prod(axis=3)
    return (bits @ _SUBSETS.T).reshape(len(bits), -1), phases.reshape(len(bits), -1)


def _play_layer(state: Floats, masks: Ints, phases: Floats, x_angles: Floats) -> Floats:
    """Apply each run's factors exp(iθ ΠZ) and its mixers, to |+…+⟩ if the state is empty.

    A state has the shape (runs, 2, 2**atoms), with the real and the imaginary parts.
    """
    runs, size = len(masks), 1 << x_angles.shape[1]
    weights = np.zeros((runs, 1, size), np.float32)
    np.add.at(
        weights.ravel(),
        (masks + size * np.arange(runs)[:, None]).ravel(),
        np.float32(phases).ravel(),
    )
    angles = _apply_to_each_atom(np.broadcast_to(_WALSH, (1, x_angles.shape[1], 2, 2)), weights)[
        :, 0
    ]
    cosine, sine = np.cos(angles), np.sin(angles)
    if not state.size:
        state = np.stack([cosine, sine], axis=1) * np.float32(size**-0.5)
    else:
        real, imag = state[:, 0], state[:, 1]
        state = np.stack([real * cosine - imag * sine, real * sine + imag * cosine], axis=1)
    cosine, sine = np.cos(x_angles), np.sin(x_angles)
    rotations = np.stack([cosine, -sine, sine, cosine], axis=-1).reshape(runs, -1, 2, 2)
    return _apply_to_each_atom(rotations, state)


def _apply_to_each_atom(matrices: Floats, vectors: Floats) -> Floats:
    """Apply matrices of shape (runs, atoms, 2, 2) to vectors of shape (runs, parts, 2**atoms)."""
    shape = vectors.shape
    joined = matrices.astype(np.float32)
    for _ in range(2):  # Two steps join four atoms' matrices into one.
        first, second = joined[:, ::2], joined[:, 1::2]
        joined = first[..., :, None, :, None] * second[..., None, :, None, :]
        joined = joined.reshape(*first.shape[:2], first.shape[2] ** 2, -1)
    for group in range(joined.shape[1]):
        # The leading atoms are turned and moved to the end, so the last step restores the order.
        leading = vectors.reshape(*shape[:2], 1 << _GROUP, -1).swapaxes(2, 3)
        vectors = leading @ joined[:, None, group].swapaxes(2, 3)
    return vectors.reshape(shape)
