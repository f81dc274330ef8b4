"""The exact energy of a shallow program of any size, as one small tensor network for each term.

A term of the energy is followed backwards through the circuit, as a sum of products of Pauli
operators. A mixer decides for each atom whether it is *turned*, which is to say that it holds X or
Y. A plaquette gate with an odd number of turned atoms then gives cos 2γ, or is *used* and gives
sin 2γ · ΠZ. These choices are the network's indices, and all of them have two values. Only the
term's light cone takes part, and terms whose cones have the same shape are contracted together.
"""

import itertools
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from rydparity.common.arrays import Floats, Ints, bit_table
from rydparity.qaoa.model import ParityModel
from rydparity.simulators.energies.contraction import Contraction, plan_contraction

_ENTRIES_AT_ONCE = 2**19  # in the largest tensor of a batch, which should stay in the cache

_Plaquettes = tuple[tuple[int, ...], ...]
# How I, Z, X and Y change into each other when a used plaquette multiplies them by Z.
_BY_USED_PLAQUETTE = np.array([[0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, -1], [0, 0, 1, 0]], float)


@dataclass(frozen=True, eq=False)
class _Cone:
    """The network of one shape of light cone. Its layers are counted from the last.

    Attributes:
        atoms: For each atom, the first layer in which it can be turned, which is 0 for the term's
            own, and for each layer the number of its plaquettes that can be used.
        gates: For each plaquette gate its layer, the number of its atoms that can be turned, and
            whether it can be used.
        contraction: How the atoms' tensors, followed by the gates', are summed.
    """

    atoms: tuple[tuple[int, tuple[int, ...]], ...]
    gates: tuple[tuple[int, int, bool], ...]
    contraction: Contraction


class ConeNetworks:
    """The terms of one model's energy at one depth, sorted by the shape of their light cones."""

    def __init__(self, model: ParityModel, depth: int) -> None:
        self._fields, self._depth = np.array(model.fields), depth
        self._shapes: dict[tuple[int, _Plaquettes], list[tuple[list[int], float]]]
        self._shapes = defaultdict(list)
        for support, weight in model.terms:
            atoms, near = _light_cone(model, support, depth)
            self._shapes[len(support), near].append((atoms, weight))

    def is_cheaper_than(self, work: float) -> bool:
        """Tell whether one energy takes less than this ``work``, as ``Contraction`` counts it."""
        for (body, near), terms in sorted(self._shapes.items(), key=lambda s: -len(s[0][1])):
            work -= _plan_cone(body, near, self._depth).contraction.work(len(terms))
            if work < 0:
                return False
        return True

    def energies(self, angles: Floats) -> Floats:
        """Return the energy of each set of angles in rad, which have the shape (sets, depth, 3)."""
        total = np.zeros(len(angles))
        for cone, atoms, weights in self._groups:
            sets, terms = np.divmod(np.arange(len(angles) * len(atoms)), len(atoms))
            size = max(_ENTRIES_AT_ONCE // cone.contraction.largest, 8)
            for part in np.array_split(np.arange(len(sets)), -(-len(sets) // size)):
                fields = self._fields[atoms[terms[part]]]
                means = _contract(cone, fields, angles[sets[part], ::-1])
                total += np.bincount(sets[part], means * weights[terms[part]], len(angles))
        return total

    @cached_property
    def _groups(self) -> list[tuple[_Cone, Ints, Floats]]:
        """For each shape its network, and the atoms and the weight of each of its terms."""
        return [
            (
                _plan_cone(body, near, self._depth),
                np.array([atoms for atoms, _ in terms]),
                np.array([weight for _, weight in terms]),
            )
            for (body, near), terms in self._shapes.items()
        ]


def _light_cone(
    model: ParityModel, support: tuple[int, ...], depth: int
) -> tuple[list[int], _Plaquettes]:
    """Return the atoms that can affect a term, and their plaquettes as places in that list."""
    atoms = set(support)
    for _ in range(depth):
        near = {members for atom in atoms for members in model.touching[atom]}
        atoms = atoms.union(*near)
    order = [*sorted(support), *sorted(atoms.difference(support))]
    place = {atom: k for k, atom in enumerate(order)}
    return order, tuple(sorted(tuple(sorted(place[a] for a in members)) for members in near))


@lru_cache(maxsize=4096)
def _plan_cone(body: int, near: _Plaquettes, depth: int) -> _Cone:
    """Name the indices of a cone's tensors, and choose the order in which to sum them."""
    reached = [set(range(body))]
    for _ in range(depth):
        reached.append(reached[-1].union(*(m for m in near if reached[-1].intersection(m))))
    usable = [[m for m in near if reached[layer].intersection(m)] for layer in range(depth)]
    touching = list(usable)
    usable[-1] = _drop_lone_plaquettes(usable[-1], reached[-2])
    number: dict[object, int] = defaultdict(itertools.count().__next__)
    atoms, gates, indices = [], [], []
    for atom in range(len(reached[-1])):
        first = next(layer for layer, inside in enumerate(reached) if atom in inside)
        own: list[int] = []
        for layer in range(depth):
            own += [number[layer, atom]] * (layer >= first)
            own += [number[layer, members] for members in usable[layer] if atom in members]
        atoms.append((first, tuple(sum(atom in m for m in layer) for layer in usable)))
        indices.append(own)
    for layer, plaquettes in enumerate(touching):
        for members in plaquettes:
            turned = [number[layer, atom] for atom in members if atom in reached[layer]]
            can_be_used = members in usable[layer]
            gates.append((layer, len(turned), can_be_used))
            indices.append(turned + [number[layer, members]] * can_be_used)
    return _Cone(tuple(atoms), tuple(gates), plan_contraction(indices))


def _drop_lone_plaquettes(
    plaquettes: list[tuple[int, ...]], inside: set[int]
) -> list[tuple[int, ...]]:
    """Drop those that would leave a Z on an atom outside, which has no mean in |+⟩."""
    while True:
        counts = Counter(atom for members in plaquettes for atom in members)
        kept = [m for m in plaquettes if all(a in inside or counts[a] > 1 for a in m)]
        if len(kept) == len(plaquettes):
            return kept
        plaquettes = kept


def _contract(cone: _Cone, fields: Floats, angles: Floats) -> Floats:
    """Return the term's mean for each row of ``fields`` and of ``angles``, last layer first."""
    alphas, betas, gammas = 2 * angles.T
    tensors: dict[int, Floats] = {}
    for kind in set(cone.atoms):  # Atoms of one kind are worked out as one batch.
        alike = [atom for atom, own in enumerate(cone.atoms) if own == kind]
        turns = (betas[:, None] * fields.T[alike]).reshape(len(betas), -1)
        joined = _atom_tensor(*kind, np.tile(alphas, len(alike)), turns)
        tensors |= dict(zip(alike, np.split(joined, len(alike), axis=-1), strict=True))
    gates = {gate: _gate_tensor(gammas[gate[0]], *gate[1:]) for gate in set(cone.gates)}
    atoms = (tensors[atom] for atom in range(len(cone.atoms)))
    return cone.contraction.run([*atoms, *(gates[gate] for gate in cone.gates)])


def _atom_tensor(first: int, counts: tuple[int, ...], mixers: Floats, turns: Floats) -> Floats:
    """Follow one atom's operator backwards, and return its mean by choice and by batch.

    ``mixers`` holds 2α, and ``turns`` 2β times the field, in a row for each layer.
    """
    batch = turns.shape[1]
    operator = np.zeros((4, 1, batch))  # The weights of I, Z, X and Y, for each choice so far.
    operator[int(first == 0)] = 1
    for layer, count in enumerate(counts):
        if layer >= first:
            (i, z, x, y), cosine, sine = operator, np.cos(mixers[layer]), np.sin(mixers[layer])
            z, y = z * cosine - y * sine, y * cosine + z * sine
            cosine, sine = np.cos(turns[layer]), np.sin(turns[layer])
            operator = np.zeros((4, len(i), 2, batch))
            operator[0, :, 0], operator[1, :, 0] = i, z
            operator[2, :, 1], operator[3, :, 1] = x * cosine + y * sine, y * cosine - x * sine
        maps = _use_plaquettes(count)
        if layer == len(counts) - 1:
            maps = maps[:, :1] + maps[:, 2:3]  # In |+⟩, only I and X have a mean.
        operator = (maps @ operator.reshape(4, -1)).reshape(*maps.shape[:2], -1, batch)
        operator = operator.transpose(1, 2, 0, 3).reshape(maps.shape[1], -1, batch)
    return operator[0]


@lru_cache
def _use_plaquettes(count: int) -> Floats:
    """Return the map of I, Z, X and Y for each choice of used plaquettes among ``count``."""
    used = bit_table(count).sum(axis=1)
    return np.array([np.linalg.matrix_power(_BY_USED_PLAQUETTE, power) for power in used])


def _gate_tensor(angles: Floats, atoms: int, can_be_used: bool) -> Floats:
    """Return a gate's weight for each choice of turned atoms and of its use, at these 2γ."""
    turned = bit_table(atoms).sum(axis=1)[:, None]
    unused = np.where(turned % 2, np.cos(angles), 1.0)
    used = np.array([0, 1, 0, -1])[turned % 4] * np.sin(angles)
    return np.stack([unused, used], axis=1) if can_be_used else unused
