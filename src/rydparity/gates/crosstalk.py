"""The error that plaquettes add to each other when they are lit together.

To first order, two plaquettes in the basis states s and t gain the phase
θ(s, t) = −Σᵢⱼ Vᵢⱼ ∫ nᵢˢ(τ) nⱼᵗ(τ) dτ, and the infidelity is the variance of θ. Written as a sum
of products of Z, the variance is the sum of the squared coefficients. The terms on one plaquette
alone add up coherently over all its neighbours; a term on both is shared between the two.

First order overstates a strong coupling and misses the population that it leaves in |r⟩. Every
pair that matters is therefore also propagated as one cluster, and its terms scaled to match.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import hadamard
from scipy.spatial import KDTree

from rydparity.arrays import Floats, Ints
from rydparity.gates.cluster import Cluster, van_der_waals
from rydparity.gates.protocol import GatePulse, gate_amplitudes
from rydparity.units import NS

_REACH = 3.5  # Times the distance of the closest pair. The rest changes a phase by under 1%.
_PROPAGATED_ABOVE = 1e-3  # First-order infidelity of a pair.


@dataclass(frozen=True)
class Crosstalk:
    """Crosstalk under one pulse, as added process infidelity.

    Plaquettes are given as positions of shape (plaquettes, body, 3), in µm.

    Attributes:
        pulse: What is played.
        c6: In rad/µs · µm⁶.
    """

    pulse: GatePulse
    c6: float
    _propagated: dict[bytes, float] = field(default_factory=dict, repr=False)

    @cached_property
    def _response(self) -> Floats:
        """Shape (a, b, i·j): the coefficient of Z_a ⊗ Z_b in θ, for a unit Vᵢⱼ."""
        populations = self.pulse.plaquette.rydberg_populations(self.pulse.drive)
        walsh = hadamard(2**self.pulse.body) / 2**self.pulse.body
        parts = np.einsum("as,tsi->tai", walsh, populations)
        response = -np.tensordot(parts, parts, (0, 0)).transpose(0, 2, 1, 3) * NS
        if self.pulse.echoed:
            odd = np.sign(walsh[:, -1])
            response *= (1 + np.outer(odd, odd))[:, :, None, None]
        response[0, 0] = 0
        return response.reshape(len(walsh), len(walsh), -1)

    def pair_error(self, first: Floats, second: Floats) -> float:
        """What two plaquettes add to each other, from propagating all their atoms together."""
        interactions = van_der_waals(np.vstack([first, second]), self.c6)
        between = interactions[: len(first), len(first) :]
        # A plaquette with equal couplings is the same under any relabelling of its atoms.
        rounded = between.round(3)
        rounded = rounded[np.argsort(rounded.sum(axis=1))][:, np.argsort(rounded.sum(axis=0))]
        if (key := rounded.tobytes()) not in self._propagated:
            drive, echoed = self.pulse.drive, self.pulse.echoed
            alone = gate_amplitudes(self.pulse.plaquette, drive, echoed)
            apart = np.outer(alone, alone).ravel()
            together = gate_amplitudes(Cluster(interactions), drive, echoed)
            overlap = np.vdot(apart, together) / np.vdot(apart, apart)
            self._propagated[key] = float(max(1 - abs(overlap) ** 2, 0.0))
        return self._propagated[key]

    def errors(self, plaquettes: Floats, rounds: Sequence[Sequence[int]], exact: bool) -> Floats:
        """Each plaquette's share of the error. Without ``exact``, first order alone."""
        first, second = _lit_together(plaquettes.mean(axis=1), rounds).T
        squared = ((plaquettes[first, :, None] - plaquettes[second, None]) ** 2).sum(axis=-1)
        couplings = (self.c6 / squared**3).reshape(len(first), self.pulse.body**2)
        both = self._response[1:, 1:].reshape(-1, couplings.shape[1])
        on_first, on_second = couplings @ self._response[:, 0].T, couplings @ self._response[0].T
        shared = ((couplings @ (both.T @ both)) * couplings).sum(axis=1)
        variance = shared + (on_first**2).sum(axis=1) + (on_second**2).sum(axis=1)
        scale = np.ones(len(first))
        for pair in np.flatnonzero(variance > _PROPAGATED_ABOVE) if exact else ():
            error = self.pair_error(plaquettes[first[pair]], plaquettes[second[pair]])
            scale[pair] = np.sqrt(-np.log(max(1 - error, 1e-12)) / variance[pair])
        own, total = np.zeros((len(plaquettes), on_first.shape[1])), np.zeros(len(plaquettes))
        for members, terms in ((first, on_first), (second, on_second)):
            np.add.at(own, members, terms * scale[:, None])
            np.add.at(total, members, shared * scale**2 / 2)
        return -np.expm1(-total - (own**2).sum(axis=1))

    def worst_pair(self, plaquettes: Floats, rounds: Sequence[Sequence[int]]) -> Ints | None:
        """The two plaquettes of one round whose atoms interact most, if any are lit together."""
        pairs = _lit_together(plaquettes.mean(axis=1), rounds)
        if not len(pairs):
            return None
        offsets = plaquettes[pairs[:, 0], :, None] - plaquettes[pairs[:, 1], None]
        return pairs[np.argmax(((offsets**2).sum(axis=-1) ** -3).sum(axis=(1, 2)))]


def _lit_together(centres: Floats, rounds: Sequence[Sequence[int]]) -> Ints:
    """Shape (pairs, 2): the plaquettes that share a round and are near enough to matter."""
    pairs = [np.empty((0, 2), np.int64)]
    for members in rounds:
        if len(members) > 1:
            tree = KDTree(centres[list(members)])
            closest = tree.query(tree.data, k=2)[0][:, 1].min()
            pairs.append(
                np.array(members)[tree.query_pairs(_REACH * closest, output_type="ndarray")]
            )
    return np.vstack(pairs)
