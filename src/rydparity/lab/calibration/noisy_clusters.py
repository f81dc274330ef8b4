"""The probabilities of a small cluster's bit strings after one Rydberg pulse, under a lab's noise.

Bit 1 is an atom in |r⟩, and the first atom is the leftmost bit. Readout errors are not included.
"""

from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np
from numpy.polynomial.polynomial import polyvander
from scipy import sparse
from scipy.stats import qmc

from rydparity.common.arrays import Complexes, Floats, Ints, bit_table, place_values
from rydparity.emulation.core.state import LEVELS
from rydparity.emulation.fast.jumps import scattering_jumps, steady_jumps
from rydparity.physics.cluster import pair_energy, van_der_waals
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.terms import SHOT_TERMS, perturb, term_shape
from rydparity.physics.propagator import RABI, RABI_CONJUGATE, Drive, System, propagate

_TOLERANCE = 1e-6  # for one amplitude in one step, far below any shot noise
_COARSE_STEP = 8  # samples
_KEPT = [LEVELS.index(level) for level in "grx"]
_LOWER = np.outer(np.eye(3)[0], np.eye(3)[1])  # |g⟩⟨r|


@dataclass(frozen=True, eq=False)
class DrivenCluster:
    """A pulse as the atoms feel it, their positions in µm, and their C6 in rad/µs · µm⁶.

    Each atom's site may put a factor on Ω, and add an offset in rad/µs to Δ.
    """

    drive: Drive
    positions: Floats
    c6: float
    rabi_scales: Floats | float = 1.0
    offsets: Floats | float = 0.0

    def evened(self) -> "DrivenCluster":
        """Return the cluster with the mean of its sites in the drive, and no difference left."""
        rabi = self.drive.rabi * np.mean(self.rabi_scales)
        detuning = self.drive.detuning + np.array([np.mean(self.offsets), 0, 0, 0])
        return DrivenCluster(Drive(rabi, detuning, self.drive.step), self.positions, self.c6)

    @property
    def interactions(self) -> Floats:
        return van_der_waals(self.positions, self.c6)


def coarsen(drive: Drive) -> Drive:
    """Return the drive in longer steps, which are several times as quick to propagate.

    Each has the cubics nearest to the drive's in the least-squares sense. They keep its first four
    moments, so that even a sharp edge moves a probability by less than 1e-4.
    """
    nodes, weights = np.polynomial.legendre.leggauss(4)
    within = (nodes + 1) / 2
    times = (np.arange(_COARSE_STEP)[:, None] + within).ravel() / _COARSE_STEP
    roots = np.sqrt(np.tile(weights, _COARSE_STEP))
    projection = np.linalg.pinv(polyvander(times, 3) * roots[:, None]) * roots
    padding = ((0, -len(drive.rabi) % _COARSE_STEP), (0, 0))
    rabi, detuning = (
        (np.pad(cubics, padding) @ polyvander(within, 3).T).reshape(-1, len(times)) @ projection.T
        for cubics in (drive.rabi, drive.detuning)
    )
    return Drive(rabi, detuning, drive.step * _COARSE_STEP)


@lru_cache(maxsize=1024)
def _quasi_random_normals(atoms: int, draws: int, seed: int) -> dict[str, Floats]:
    """Return draws of every quasi-static term, as ``perturb`` takes them. ``draws`` is 2ᵏ.

    They are a scrambled Sobol sequence and its negative, whose mean converges faster than that of
    random numbers. The negatives cancel what is odd in the noise, so it acts through its variance.
    """
    shapes = [term_shape(term, atoms) for term in SHOT_TERMS]
    sizes = [int(np.prod(shape)) for shape in shapes]
    half = qmc.MultivariateNormalQMC(np.zeros(sum(sizes)), seed=seed).random(draws // 2)
    half /= np.sqrt(np.mean(half**2, axis=0))
    parts = np.split(np.vstack([half, -half]), np.cumsum(sizes)[:-1], axis=1)
    return {t: x.reshape(draws, *s) for t, x, s in zip(SHOT_TERMS, parts, shapes, strict=True)}


def quasi_static_mean(
    cluster: DrivenCluster, noise: Noise, draws: int = 0, seed: int = 0
) -> Floats:
    """Return the mean over draws of the noise that is constant within a shot.

    All draws are propagated at once, as the blocks of one Hamiltonian.
    """
    atoms, normals = len(cluster.positions), {"amplitude": np.zeros(1)}
    if noise.changes_hamiltonian:
        normals = _quasi_random_normals(atoms, draws, seed)
    drawn = perturb(noise, normals, cluster.positions, cluster.c6)
    excited = bit_table(atoms)
    energies = pair_energy(excited, cluster.interactions + drawn.couplings)
    energies -= (drawn.laser_detuning[:, None] + drawn.own_detunings + cluster.offsets) @ excited.T
    state, atom = np.nonzero(excited)
    first = np.arange(len(energies))[:, None] * len(excited)
    upper, lower = (first + state).ravel(), (first + state - place_values(atoms)[atom]).ravel()
    half = np.outer((1 + drawn.rabi) / 2, np.broadcast_to(cluster.rabi_scales, atoms)[atom]).ravel()
    system = System.from_entries(
        energies.ravel(),
        np.tile(excited.sum(axis=1), len(energies)),
        [(RABI, lower, upper, half), (RABI_CONJUGATE, upper, lower, half)],
    )
    start = np.zeros(energies.size, complex)
    start[first] = 1
    final = propagate(system, cluster.drive, start, _TOLERANCE).reshape(energies.shape)
    return np.mean(np.abs(final) ** 2, axis=0)


def master_equation(cluster: DrivenCluster, noise: Noise) -> Floats:
    """Return the probabilities under decay, scattering, dephasing and missing atoms.

    Each atom has the levels g, r and x, where x is any level that the laser does not reach. The
    drive's phase must be zero, since scattering goes as |Ω|.
    """
    elements, start, couplings = _liouvillian(len(cluster.positions), noise)
    ket, bra = (1 * (level == 1) for level in np.divmod(elements, 3))
    energies = pair_energy(ket, cluster.interactions) - pair_energy(bra, cluster.interactions)
    whole = System(energies.astype(complex), (ket - bra).sum(axis=1).astype(float), couplings)
    system, merged, labels = whole.reduce_by_symmetry(start)
    final = propagate(system, cluster.drive, merged, _TOLERANCE)[labels].real
    on_diagonal = (elements % 4 == 0).all(axis=1)
    return np.bincount(ket @ place_values(ket.shape[1]), final * on_diagonal).astype(float)


@lru_cache(maxsize=16)
def _liouvillian(atoms: int, noise: Noise) -> tuple[Ints, Complexes, sparse.csr_array]:
    """Return the elements of ρ that can be reached, their values at the start, and their couplings.

    An element is a row with 3 × ket + bra for each atom. The couplings are those of a ``System``.
    """
    one = np.eye(3)
    lowering, raising = (np.kron(a, one) - np.kron(one, a.T) for a in (_LOWER / 2, _LOWER.T / 2))
    scattering = _dissipator(scattering_jumps(noise, "rg"))
    controls = [1j * _dissipator(steady_jumps(noise, "rg")), lowering + 1j * scattering, raising]
    start = np.diag([1 - noise.missing_atom, 0, noise.missing_atom]).ravel().astype(complex)
    links = np.eye(9) + np.abs(controls).sum(axis=0) > 0
    used = np.flatnonzero(np.linalg.matrix_power(links, 9) @ (start != 0))
    elements = used[np.indices((len(used),) * atoms).reshape(atoms, -1).T]
    couplings = [
        reduce(sparse.kronsum, [sparse.csr_array(control[np.ix_(used, used)])] * atoms)
        for control in controls
    ]
    matrix = sparse.csr_array(sparse.hstack(couplings), dtype=complex)
    matrix.eliminate_zeros()
    return elements, start[elements].prod(axis=1), matrix


def _dissipator(jumps: tuple[Complexes, ...]) -> Complexes:
    """Return Σ LρL† − {L†L, ρ}/2 as a matrix on one atom's flattened ρ, with |h⟩ counted as x."""
    total, one = np.zeros((9, 9), complex), np.eye(3)
    for given in jumps:
        jump = given[np.ix_(_KEPT, _KEPT)]
        jump[-1] += given[LEVELS.index("h"), _KEPT]
        rate = jump.conj().T @ jump
        total += np.kron(jump, jump.conj()) - (np.kron(rate, one) + np.kron(one, rate.T)) / 2
    return total
