"""The error that plaquettes add to each other when they are lit together.

To first order, two plaquettes feel Σᵢⱼ Vᵢⱼ ∫ nᵢ(τ) nⱼ(τ) dτ. Written out in products of Z and in
transitions that leave atoms in |r⟩, the infidelity is the sum of its squared coefficients. A Z on
one atom is no error, since that atom's light shift undoes it. The other terms on one plaquette
add up coherently over all its neighbours; a term on both is shared between the two.

First order overstates a strong coupling. Every pair that matters is therefore also propagated as
one cluster, which gives its Z corrections, and its other terms are scaled to match.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import permutations

import numpy as np
from scipy.spatial.distance import pdist

from rydparity.common.arrays import Floats, Ints, spin_table
from rydparity.common.compute.parallel import map_on_cores
from rydparity.physics.cluster import Cluster, van_der_waals
from rydparity.physics.gate_pulse import GatePulse, flipped_atoms, gate_amplitudes, z_corrections

_REACH = 3.5  # Times the distance of the closest pair. The rest changes a phase by under 1%.
_PROPAGATED_ABOVE = 1e-3  # First-order infidelity of a pair, or a tenth of what Z corrects.
_SAME_INTERACTION = 1e-4  # Relative. Pulser rounds positions.


@dataclass(frozen=True, eq=False)
class Effect:
    """The crosstalk that some plaquettes take from their neighbours.

    Attributes:
        z_angles: The θ in rad of the exp(−iθZ) that undoes as much of it as possible, of shape
            (plaquettes, body).
        errors: Each plaquette's share of the process infidelity that is left.
    """

    z_angles: Floats
    errors: Floats


@dataclass(frozen=True)
class Crosstalk:
    """The model of crosstalk between plaquettes that all get the same pulse.

    Its methods take plaquettes as positions in µm, of shape (plaquettes, body, 3).

    Attributes:
        pulse: The pulse that each plaquette gets.
        c6: The van der Waals coefficient, in rad/µs · µm⁶.
    """

    pulse: GatePulse
    c6: float
    _pair_effects: dict[bytes, Effect] = field(default_factory=dict, repr=False)
    _standard_orders: dict[bytes, Ints] = field(default_factory=dict, repr=False)

    @property
    def _flipped(self) -> list[int]:
        """The atoms of a plaquette that the pulse's echo flips."""
        return flipped_atoms(self.pulse.body, self.pulse.echoed)

    @cached_property
    def _first_order_forms(self) -> tuple[Floats, Floats, Floats]:
        """Three matrices that act on the flattened Vᵢⱼ between two plaquettes.

        The first gives the Z phases of the first plaquette. The others are the quadratic forms of
        that plaquette's own error and of the error that the two share.
        """
        sectors, overlaps = self.pulse.response.sectors, self.pulse.response.overlaps
        terms = overlaps.reshape(*overlaps.shape[:2], -1).copy()
        if self.pulse.echoed:  # Phases double or cancel; what leaks in each pulse adds up.
            parity = np.zeros(len(terms))
            parity[sectors.qubit] = spin_table(self.pulse.body)[:, self._flipped].prod(axis=1)
            both = np.outer(parity, parity)
            terms *= np.where(both, 1 + both, np.sqrt(2))[:, :, None]
        identity = sectors.qubit[0]
        own = np.delete(terms[:, identity], [identity, *sectors.single_z], axis=0)
        shared = np.delete(np.delete(terms, identity, 0), identity, 1).reshape(-1, terms.shape[2])
        z = terms[sectors.single_z, identity].real
        return z, (own.conj().T @ own).real, (shared.conj().T @ shared).real

    def of_pair(self, first: Floats, second: Floats) -> Effect:
        """Return the crosstalk of two plaquettes, by propagating all their atoms together."""
        return self._of_pairs([np.vstack([first, second])])[0]

    def _of_pairs(self, pairs: Iterable[Floats]) -> list[Effect]:
        """Do as ``of_pair`` for the atoms of several pairs, and only once for mirror images."""
        body, keys, orders = self.pulse.body, [], []
        new: dict[bytes, Floats] = {}
        for places in pairs:
            interactions = van_der_waals(places, self.c6)
            seen = interactions[:body, body:].round(3) + 0.0
            if (given := seen.tobytes()) not in self._standard_orders:
                self._standard_orders[given] = _find_standard_order(interactions, self._flipped)
            order = self._standard_orders[given]
            interactions = interactions[np.ix_(order, order)]
            key = (interactions[:body, body:].round(3) + 0.0).tobytes()
            if key not in self._pair_effects:
                new.setdefault(key, interactions)
            keys.append(key)
            orders.append(order)
        self._pair_effects.update(
            zip(new, map_on_cores(self._propagate, new.values()), strict=True)
        )
        return [
            Effect(found.z_angles.ravel()[np.argsort(order)].reshape(2, -1), found.errors)
            for found, order in zip(map(self._pair_effects.__getitem__, keys), orders, strict=True)
        ]

    def _propagate(self, interactions: Floats) -> Effect:
        """Return the crosstalk of two plaquettes whose atoms have these Vᵢⱼ, in rad/µs."""
        drive = self.pulse.drive
        alone = gate_amplitudes(self.pulse.plaquette, drive, self.pulse.echoed)
        echoed = (*self._flipped, *(self.pulse.body + atom for atom in self._flipped))
        apart = np.outer(alone, alone).ravel()
        excess = gate_amplitudes(Cluster(interactions), drive, echoed) * apart.conj()
        z = z_corrections(excess, 0.0)
        overlap = excess @ np.exp(-1j * spin_table(len(z)) @ z) / np.vdot(apart, apart)
        error = max(1 - float(abs(overlap)) ** 2, 0.0)
        return Effect(z.reshape(2, -1), np.full(2, error / 2))

    def effect(self, plaquettes: Floats, rounds: Sequence[Sequence[int]], exact: bool) -> Effect:
        """Return the crosstalk on each plaquette when they are lit in these rounds.

        With ``exact``, strongly coupled pairs are propagated. Otherwise first order alone is used.
        """
        pairs = _pairs_lit_together(plaquettes.mean(axis=1), rounds)
        if not len(pairs):
            return Effect(np.zeros(plaquettes.shape[:2]), np.zeros(len(plaquettes)))
        (z_form, own_form, shared_form), body = self._first_order_forms, self.pulse.body
        offsets = plaquettes[pairs[:, 0], :, None] - plaquettes[pairs[:, 1], None]
        couplings = self.c6 / np.einsum("...x,...x->...", offsets, offsets) ** 3
        felt = np.stack([couplings, couplings.swapaxes(1, 2)], axis=1).reshape(-1, 2, body**2)
        z = np.tensordot(-felt, z_form.T, 1)
        shared = _quadratic_form(shared_form, felt[:, 0])
        variance = shared + _quadratic_form(own_form, felt).sum(axis=1)
        scale = np.ones(len(pairs))
        strong = np.maximum(variance, (z**2).sum(axis=(1, 2)) / 10) > _PROPAGATED_ABOVE
        chosen = np.flatnonzero(strong & exact)
        propagated = self._of_pairs(plaquettes[pairs[chosen]].reshape(-1, 2 * body, 3))
        for pair, found in zip(chosen, propagated, strict=True):
            z[pair] = found.z_angles
            scale[pair] = np.sqrt(-np.log(max(1 - found.errors.sum(), 1e-12)) / variance[pair])

        def by_plaquette(values: Floats) -> Floats:
            columns = values.reshape(pairs.size, values.shape[-1]).T
            return np.column_stack(
                [np.bincount(pairs.ravel(), c, len(plaquettes)) for c in columns]
            )

        total = _quadratic_form(own_form, by_plaquette(felt * scale[:, None, None]))
        total = total + by_plaquette(np.repeat(shared * scale**2 / 2, 2)[:, None])[:, 0]
        return Effect(by_plaquette(z).round(10), -np.expm1(-total) + 0.0)

    def worst_pair(self, plaquettes: Floats, rounds: Sequence[Sequence[int]]) -> Ints | None:
        """Return the two plaquettes lit together that interact most, or None if no two are."""
        pairs = _pairs_lit_together(plaquettes.mean(axis=1), rounds)
        if not len(pairs):
            return None
        offsets = plaquettes[pairs[:, 0], :, None] - plaquettes[pairs[:, 1], None]
        return pairs[np.argmax(((offsets**2).sum(axis=-1) ** -3).sum(axis=(1, 2)))]


def _find_standard_order(interactions: Floats, flipped: list[int]) -> Ints:
    """Return an order of two plaquettes' atoms in which all mirror images have the same Vᵢⱼ.

    The atoms that an echo flips stay among themselves.
    """
    body = len(interactions) // 2
    own, orders = interactions[:body, :body], np.array(list(permutations(range(body))))
    orders = orders[np.isin(orders[:, flipped], flipped).all(axis=1)]
    reordered = own[orders[:, :, None], orders[:, None]]
    symmetries = orders[np.isclose(reordered, own, rtol=_SAME_INTERACTION).all(axis=(1, 2))]
    first, second = symmetries[np.indices((len(symmetries),) * 2).reshape(2, -1)]
    both = np.vstack([np.hstack([first, second + body]), np.hstack([second + body, first])])
    between = interactions[both[:, :body, None], both[:, None, body:]].round(3)
    return both[np.lexsort(between.reshape(len(both), -1).T)[0]]


def _quadratic_form(form: Floats, vectors: Floats) -> Floats:
    rows = vectors.reshape(-1, len(form))
    return np.einsum("ri,ri->r", rows @ form, rows).reshape(vectors.shape[:-1])


def _pairs_lit_together(centres: Floats, rounds: Sequence[Sequence[int]]) -> Ints:
    """Return a row for each pair of plaquettes that share a round and are near enough to matter."""
    return np.vstack(
        [np.empty((0, 2), np.int64)]
        + [
            np.array(members)[_find_near_pairs(centres[list(members)].tobytes())]
            for members in rounds
            if len(members) > 1
        ]
    )


@lru_cache(maxsize=256)  # A round is judged under the pulse of every layer.
def _find_near_pairs(centres: bytes) -> Ints:
    """Return the pairs of points that are near enough to matter, from their bytes."""
    points = np.frombuffer(centres).reshape(-1, 3)
    squared = pdist(points, "sqeuclidean")
    near = squared <= _REACH**2 * squared.min()
    return np.column_stack(np.triu_indices(len(points), 1))[near]
