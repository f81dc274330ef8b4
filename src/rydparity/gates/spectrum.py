"""The spectrum of a plaquette whose atoms all interact equally (the paper's Fig. 2).

With n atoms in |g⟩ the beam reaches only the symmetric states of k = 0…n excitations: a ladder
with energies −kΔ + k(k − 1)V/2 and couplings √((k + 1)(n − k)) Ω/2.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rydparity.arrays import Floats, Ints
from rydparity.gates.propagator import RABI, RABI_CONJUGATE, System


def branch_interval(detuning: float, interaction: float, body: int) -> tuple[float, float]:
    """The detunings at which Ω = 0 leads onto the same eigenstates as at ``detuning``.

    k excitations are degenerate with none at Δ = (k − 1)V/2.
    """
    crossings = np.concatenate([[-np.inf], np.arange(body) * interaction / 2, [np.inf]])
    above = int(np.searchsorted(crossings, detuning))
    return float(crossings[above - 1]), float(crossings[above])


@dataclass(frozen=True)
class Branch:
    """The eigenstate that each sector n = 1…body follows in an adiabatic pulse.

    A ladder has no level crossings while Ω > 0, so the eigenstate keeps the rank that the
    unexcited state has at Ω = 0 and the starting detuning.

    Attributes:
        body: Atoms in the plaquette.
        interaction: V in rad/µs.
        start_detuning: Δ_start in rad/µs.
    """

    body: int
    interaction: float
    start_detuning: float

    @cached_property
    def _ladders(self) -> list[tuple[Floats, Ints, Floats]]:
        ladders = []
        for n in range(1, self.body + 1):
            k = np.arange(n + 1)
            coupling = np.sqrt((k[:-1] + 1) * (n - k[:-1])) / 2
            ladders.append((k * (k - 1) * self.interaction / 2, k, coupling))
        return ladders

    @cached_property
    def ranks(self) -> tuple[int, ...]:
        return tuple(int(np.sum(v - k * self.start_detuning < 0)) for v, k, _ in self._ladders)

    def hamiltonians(self, rabi: Floats, detuning: Floats) -> list[Floats]:
        """For each sector, shape (points, n + 1, n + 1)."""
        rabi, detuning = rabi[:, None, None], detuning[:, None, None]
        return [
            np.diag(v) - detuning * np.diag(k) + rabi * (np.diag(c, 1) + np.diag(c, -1))
            for v, k, c in self._ladders
        ]

    def levels(self, rabi: Floats, detuning: Floats) -> tuple[Floats, Floats]:
        """Each of shape (points, body): the followed energy, and its gap to the nearest other."""
        energies, gaps = np.empty((2, len(rabi), self.body))
        for sector, matrices in enumerate(self.hamiltonians(rabi, detuning)):
            spectrum, rank = np.linalg.eigvalsh(matrices), self.ranks[sector]
            energies[:, sector] = spectrum[:, rank]
            gaps[:, sector] = np.diff(spectrum[:, max(rank - 1, 0) : rank + 2]).min(axis=1)
        return energies, gaps

    def eigenstates(self, rabi: float, detuning: float) -> Floats:
        """The followed eigenstates of all sectors, end to end."""
        matrices = self.hamiltonians(np.array([rabi]), np.array([detuning]))
        ranked = zip(matrices, self.ranks, strict=True)
        return np.concatenate([np.linalg.eigh(h[0])[1][:, rank] for h, rank in ranked])

    def mixing_rates(self, rabi: Floats, detuning: Floats) -> Floats:
        """For each step of a path, √Σₘ |⟨m|dH|followed⟩ / gapₘ²|² in the worst sector, in µs.

        Divided by the time spent on the step, this is the amplitude that lags behind.
        """
        rates = []
        for matrices, rank in zip(self.hamiltonians(rabi, detuning), self.ranks, strict=True):
            spectrum, vectors = np.linalg.eigh((matrices[1:] + matrices[:-1]) / 2)
            change = np.einsum(
                "pim,pij,pj->pm", vectors, np.diff(matrices, axis=0), vectors[..., rank]
            )
            gaps = np.abs(spectrum - spectrum[:, rank, None]) + 1e-6 * self.interaction
            gaps[:, rank] = np.inf
            rates.append(np.linalg.norm(change / gaps**2, axis=1))
        return np.max(rates, axis=0)

    @cached_property
    def sector_starts(self) -> Ints:
        """Where each sector begins in ``eigenstates`` and ``system``."""
        return np.cumsum([0, *range(2, self.body + 1)])

    @cached_property
    def system(self) -> System:
        static, excitations, coupling = map(np.concatenate, zip(*self._ladders, strict=True))
        upper = np.flatnonzero(excitations)
        entries = [(RABI, upper - 1, upper, coupling), (RABI_CONJUGATE, upper, upper - 1, coupling)]
        return System.from_entries(static, excitations, entries)
