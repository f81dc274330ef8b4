"""A Rydberg pulse as a few small problems: clusters of lit atoms, and phases between them."""

import itertools
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from rydparity.common.arrays import Complexes, Floats, level_table
from rydparity.common.errors import UnsupportedError
from rydparity.common.units import NS
from rydparity.emulation.core.beams import Atoms
from rydparity.emulation.core.noise_draw import NoiseDraw
from rydparity.emulation.core.segments import Segment
from rydparity.physics.cluster import Cluster, G, H, R
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.terms import decay_shift, scattering_factors
from rydparity.physics.propagator import Drive, far_energy, propagate

MAX_CLUSTER_ATOMS = 9
SINGLE_PRECISION_ATOMS = 17
"""Single precision is quicker on so many atoms, and its rounding is far below the other errors."""
_DRAW_TOLERANCE = 1e-7  # of a step. That rounding, for clusters that differ in every draw.
_STRONG = 0.2  # of Ω: atoms coupled this strongly are always propagated together
_SECOND_ORDER = 1.0  # A first-order phase θ is off by about this · θ · ΣV / Ω.
_MERGED_ABOVE = 3e-4  # rad
_FEW_ATOMS = 2  # Seeking a symmetry costs more than it saves here. Doppler shifts leave none.
_SHIFT_DECIMALS = 3  # rad/µs

Factor = tuple[Atoms, Complexes]
"""A diagonal operator on these atoms, which are in register order."""
Status = Literal["q", "r", "x"]
"""An atom is a qubit, has been left in |r⟩, or has left for good."""


@dataclass(frozen=True, eq=False)
class Partition:
    """The division of one pulse's lit atoms into clusters, and the crosstalk between them.

    Attributes:
        clusters: The atoms of each cluster. A cluster is propagated exactly.
        phases: The first-order crosstalk between atoms of different clusters.
        errors: For each of those, an estimate of the phase error that it leaves, in rad.
    """

    clusters: tuple[Atoms, ...]
    phases: tuple[Factor, ...]
    errors: tuple[float, ...]

    @property
    def neglected(self) -> float:
        """An estimate of the phase error that all the crosstalk leaves, in rad."""
        return sum(self.errors)


class ClusterSolver:
    """Propagates clusters under one draw of the noise.

    Equal clusters under equal pulses are solved only once. Unless it ``merges``, a cluster holds
    only atoms that are strongly coupled.
    """

    def __init__(self, realisation: NoiseDraw, *, merges: bool = True) -> None:
        self.realisation, self._merges = realisation, merges
        doppler = realisation.doppler
        self._is_large_draw = len(doppler) >= SINGLE_PRECISION_ATOMS and doppler.any()
        self._finals: dict[object, tuple[Cluster, Complexes]] = {}
        self._populations: dict[object, Floats] = {}
        self._partitions: dict[object, Partition] = {}
        self._equal_pulses: dict[object, Segment] = {}
        self._keys: dict[tuple[Segment, Atoms], tuple[object, ...]] = {}

    def drive(self, pulse: Segment) -> Drive:
        """Return the pulse's drive, which is set up only once for all equal pulses."""
        return self._equal_pulses.setdefault(pulse.key, pulse).drive

    def partition(self, pulse: Segment) -> Partition:
        """Return the clusters in which the atoms that this pulse lights are propagated."""
        if (key := (pulse.key, pulse.atoms)) not in self._partitions:
            self._partitions[key] = self._find_partition(pulse)
        return self._partitions[key]

    def solve_cluster(
        self, pulse: Segment, atoms: Atoms, status: list[Status]
    ) -> tuple[Cluster, Complexes]:
        """Return the cluster, and what the pulse makes of its starting states without jumps.

        The starting states are evolved together, as their sum. Atoms elsewhere that were left in
        |r⟩ shift the cluster's levels.
        """
        outside = [a for a, s in enumerate(status) if s == "r" and a not in atoms]
        shifts, rounded = np.zeros(len(atoms)), bytes(8 * len(atoms))
        if outside:
            shifts = self.realisation.interactions[np.ix_(atoms, outside)].sum(axis=1)
            rounded = shifts.round(_SHIFT_DECIMALS).tobytes()
        own = tuple(status[atom] for atom in atoms)
        key = (*self.key(pulse, atoms), rounded, own)
        if key not in self._finals:
            cluster, drive = self._cluster(pulse, atoms, shifts), self.drive(pulse)
            start = starting_states(own)
            if self._is_large_draw:
                far_from = far_energy(cluster.system, drive, start)
                final = propagate(cluster.system, drive, start, _DRAW_TOLERANCE, far_from=far_from)
            else:
                final = cluster.evolve(drive, start)
            area = step_areas(drive).sum()
            self._finals[key] = cluster, final * unscattered(cluster, self.realisation.noise, area)
        return self._finals[key]

    def leak(self, pulse: Segment, *, all_in_ground: bool = False) -> float:
        """Return the population that the pulse leaves in |r⟩, averaged over bit strings.

        With ``all_in_ground`` it is that of the one string which has no atom in |h⟩.
        """
        status: list[Status] = ["q"] * len(self.realisation.interactions)
        total = 0.0
        for atoms in self.partition(pulse).clusters:
            cluster, final = self.solve_cluster(pulse, atoms, status)
            weights = (cluster.sectors == 0) if all_in_ground else 0.5 ** len(atoms)
            total += np.delete(weights * np.abs(final) ** 2, cluster.qubit_states).sum()
        return total

    def _cluster(self, pulse: Segment, atoms: Atoms, shifts: Floats | float = 0.0) -> Cluster:
        doppler = self.realisation.doppler[list(atoms)]
        scales, offsets = (x[list(atoms)] for x in self.realisation.uneven_light(pulse))
        own: Any = shifts - doppler - offsets + decay_shift(self.realisation.noise.decay)
        symmetric = len(atoms) > _FEW_ATOMS and not doppler.any()
        return Cluster(self._among(atoms), own, rabi_scales=scales, seeks_symmetry=symmetric)

    def key(self, pulse: Segment, atoms: Atoms) -> tuple[object, ...]:
        """Return a key that is the same for equal clusters under equal pulses."""
        if (pulse, atoms) not in self._keys:
            # The rounding of positions must not make equal plaquettes differ.
            couplings = self._among(atoms).round(_SHIFT_DECIMALS)
            own = np.array([self.realisation.doppler, *self.realisation.uneven_light(pulse)])
            self._keys[pulse, atoms] = pulse.key, couplings.tobytes(), own[:, list(atoms)].tobytes()
        return self._keys[pulse, atoms]

    def _among(self, atoms: Atoms) -> Floats:
        """Return the interactions among these atoms."""
        return self.realisation.interactions.take(atoms, 0).take(atoms, 1)

    def coupled_groups(self, pulse: Segment) -> list[Atoms]:
        """Return the groups of lit atoms that are so strongly coupled that they never part."""
        lit, least = np.array(pulse.atoms), _STRONG * np.abs(pulse.rabi).max() or np.inf
        # SciPy's search for components takes 0.2 ms to begin, and this runs for every draw.
        labels = np.arange(len(lit))
        for first, second in np.argwhere(np.abs(self._among(pulse.atoms)) > least).tolist():
            if labels[first] != labels[second]:
                labels[labels == labels[second]] = labels[first]
        return [tuple(lit[labels == label].tolist()) for label in dict.fromkeys(labels.tolist())]

    def _find_partition(self, pulse: Segment) -> Partition:
        """Group the strongly coupled atoms, then merge groups where a phase would be too rough."""
        interactions, groups = self.realisation.interactions, self.coupled_groups(pulse)
        peak = np.abs(pulse.rabi).max()
        if (largest := max(map(len, groups))) > MAX_CLUSTER_ATOMS:
            raise UnsupportedError(
                f"at t = {pulse.start} ns a Rydberg pulse lights {largest} strongly coupled atoms, "
                f"and a cluster holds {MAX_CLUSTER_ATOMS} at most"
            )
        pairs = []
        for first, second in itertools.combinations(groups, 2):
            between = interactions[np.ix_(first, second)]
            shifted = self._rydberg_populations(pulse, first) @ between
            excited = self._rydberg_populations(pulse, second)
            phase = -NS * np.tensordot(shifted, excited, ((0, 2), (0, 2)))
            share = min(_SECOND_ORDER * np.abs(between).sum() / (peak or 1.0), 1.0)
            pairs.append((float(np.sqrt(np.mean(phase**2)) * share), first, second, phase))
        pairs.sort(key=lambda pair: -pair[0])
        cluster_of = {group: group for group in groups}
        for error, first, second, _ in pairs if self._merges else ():
            joined = tuple(sorted({*cluster_of[first], *cluster_of[second]}))
            if error > _MERGED_ABOVE and len(joined) <= MAX_CLUSTER_ATOMS:
                cluster_of |= {group: joined for group in groups if group[0] in joined}
        apart = [pair for pair in pairs if cluster_of[pair[1]] != cluster_of[pair[2]]]
        phases = tuple(_sort_factor(a + b, np.exp(1j * phase)) for _, a, b, phase in apart)
        errors = tuple(pair[0] for pair in apart)
        return Partition(tuple(dict.fromkeys(cluster_of.values())), phases, errors)

    def _rydberg_populations(self, pulse: Segment, atoms: Atoms) -> Floats:
        """Return each atom's population in |r⟩, with shape (steps + 1, 2**atoms, atoms)."""
        if (key := self.key(pulse, atoms)) not in self._populations:
            cluster = self._cluster(pulse, atoms)
            self._populations[key] = cluster.rydberg_populations(self.drive(pulse))
        return self._populations[key]


def starting_states(status: tuple[Status, ...]) -> Complexes:
    """Return the sum of the basis states that atoms with this status may be in.

    An atom that has left the qubit is dark to the beam, so it is counted as |h⟩.
    """
    return _allowed_states(status).astype(complex)


@lru_cache(maxsize=256)
def _allowed_states(status: tuple[Status, ...]) -> np.ndarray:
    allowed = np.zeros((len(status), 3), bool)
    for atom, own in enumerate(status):
        allowed[atom, {"q": [G, H], "r": [R], "x": [H]}[own]] = True
    return np.asarray(allowed[np.arange(len(status)), level_table(len(status))].all(axis=1))


def step_areas(drive: Drive) -> Floats:
    """Return ∫|Ω|dt over each step of a drive, in rad."""
    return (abs(drive.rabi[:, 0]) + abs(drive.rabi.sum(axis=1))) / 2 * drive.step * NS


def unscattered(cluster: Cluster, noise: Noise, area: float) -> Floats:
    """Return the factor on each of a lit cluster's amplitudes, if nothing scatters in this area."""
    return scattering_factors(noise, np.full(len(cluster.interactions), area))[cluster.sectors]


def _sort_factor(atoms: Atoms, table: Complexes) -> Factor:
    """Return a table over these atoms as a factor, with its axes in register order."""
    return tuple(sorted(atoms)), table.reshape((2,) * len(atoms)).transpose(np.argsort(atoms))
