"""How each term of ``Noise`` is drawn, and what it does to the Hamiltonian.

Four terms are Gaussian numbers that stay constant within a shot, and ``perturb`` is the one
statement of their effect. Emulators draw from it, the error budget averages over it, and pulse
design takes its slopes. Decay, scattering, the qubit's dephasing and the errors of Raman pulses are
stated after those.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rydparity.common.arrays import Floats, Ints, bit_table
from rydparity.common.units import NS
from rydparity.hardware.profiles.profile import Decay
from rydparity.physics.cluster import van_der_waals
from rydparity.physics.noise.model import Noise

SHOT_TERMS = ("position", "doppler", "amplitude", "detuning")
RAMAN_TERMS = {"Global": "raman_global", "Local": "raman_local"}  # by the channel's addressing
STRANDING = 0.12
"""The probability that a jump during a gate leaves a given other atom of that gate in |r⟩.

benchmarks/forecast_constants.py fits it to emulation.
"""
_QUADRATURE_NODES = 6
_MAX_QUADRATURE_DIMENSIONS = 2
_SLOPE_STEP = 1e-3  # standard deviations


@dataclass(frozen=True, eq=False)
class Perturbation:
    """What some draws of the noise change in the Hamiltonian, in rad/µs.

    Attributes:
        rabi: Shape (draws,). The change of the laser's Ω, as a fraction of Ω.
        laser_detuning: Shape (draws,). Is added to the laser's Δ.
        own_detunings: Shape (draws, atoms). Is added to each atom's Δ.
        couplings: Shape (draws, atoms, atoms). Is added to Vᵢⱼ.
    """

    rabi: Floats
    laser_detuning: Floats
    own_detunings: Floats
    couplings: Floats

    def on_atoms(self, atoms: Ints) -> "Perturbation":
        """Return the same draws for some of the atoms, in the order given."""
        couplings = self.couplings[:, atoms][:, :, atoms]
        return replace(self, own_detunings=self.own_detunings[:, atoms], couplings=couplings)

    def coefficients(self) -> Floats:
        """Return a row for each draw: the factor on the drive, on each nᵢ, and on each nᵢnⱼ."""
        first, second = np.triu_indices(self.own_detunings.shape[1], 1)
        levels = -self.laser_detuning[:, None] - self.own_detunings
        return np.column_stack([self.rabi, levels, self.couplings[:, first, second]])


def term_shape(term: str, atoms: int) -> tuple[int, ...]:
    """Return the shape of the independent standard normal numbers that one shot draws."""
    return {"position": (atoms, 3), "doppler": (atoms,), "amplitude": (), "detuning": ()}[term]


def perturb(
    noise: Noise, normals: Mapping[str, Floats], positions: Floats, c6: float
) -> Perturbation:
    """Turn standard normal numbers into changes of the Hamiltonian.

    Args:
        noise: The strength of each term.
        normals: For each term that is drawn, an array of shape (draws, *term_shape).
        positions: Shape (atoms, 3). Where the atoms should be, in µm.
        c6: The van der Waals coefficient, in rad/µs · µm⁶.
    """
    draws = len(next(iter(normals.values())))
    drawn = {
        term: getattr(noise, term)
        * normals.get(term, np.zeros((draws, *term_shape(term, len(positions)))))
        for term in SHOT_TERMS
    }
    couplings = van_der_waals(positions + drawn["position"], c6) - van_der_waals(positions, c6)
    return Perturbation(drawn["amplitude"], drawn["detuning"], drawn["doppler"], couplings)


def draw_normals(
    terms: Sequence[str], atoms: int, rng: np.random.Generator, draws: int = 1
) -> dict[str, Floats]:
    """Draw the standard normal numbers of these terms, as ``perturb`` takes them."""
    return {term: rng.normal(size=(draws, *term_shape(term, atoms))) for term in terms}


def term_slopes(noise: Noise, term: str, positions: Floats, c6: float) -> Floats:
    """Return a term's first-order ``coefficients``, a row for each of its normal numbers."""
    shape = term_shape(term, len(positions))
    steps = _SLOPE_STEP * np.eye(math.prod(shape)).reshape(-1, *shape)
    ahead, behind = (
        perturb(noise, {term: x}, positions, c6).coefficients() for x in (steps, -steps)
    )
    return (ahead - behind) / (2 * _SLOPE_STEP)


def independent_directions(slopes: Floats) -> tuple[Floats, Floats]:
    """Find the fewest combinations of normal numbers that have the same first-order effect.

    Returns:
        The combinations as orthonormal rows, and the slopes along each of them.
    """
    left, sizes, _ = np.linalg.svd(slopes, full_matrices=False)
    directions = left[:, sizes > 1e-7 * sizes.max()].T
    return directions, directions @ slopes


def averaging_rule(
    noise: Noise, term: str, positions: Floats, c6: float, draws: int
) -> tuple[Perturbation, Floats]:
    """Return perturbations, and weights with which they average over one term of the noise.

    A term that acts in one or two independent ways is integrated by Gauss–Hermite quadrature.
    Any other is sampled in ``draws`` seeded draws.
    """
    slopes = term_slopes(noise, term, positions, c6)
    if term == "position" and noise.position[2] > noise.position[0]:
        # Motion across a bond acts only at second order, but a wide axial spread makes that count.
        tilt = np.outer(np.arange(len(positions)), (0, 0, noise.position[2]))
        slopes = np.hstack([slopes, term_slopes(noise, term, positions + tilt, c6)])
    directions, _ = independent_directions(slopes)
    if len(directions) > _MAX_QUADRATURE_DIMENSIONS:
        normals = draw_normals([term], len(positions), np.random.default_rng(0), draws)
        return perturb(noise, normals, positions, c6), np.full(draws, 1 / draws)
    nodes, weights = np.polynomial.hermite_e.hermegauss(_QUADRATURE_NODES)
    grid = np.array(list(itertools.product(range(len(nodes)), repeat=len(directions))), int)
    points = (nodes[grid] @ directions).reshape(len(grid), *term_shape(term, len(positions)))
    products = (weights / weights.sum())[grid].prod(axis=1)
    return perturb(noise, {term: points}, positions, c6), products


def decay_shift(decay: Decay | None) -> complex:
    """Return −iΓ/2 in rad/µs. Added to the energy of |r⟩, it drains what decays."""
    return -0.5j / decay.lifetime if decay else 0.0


def draw_qubit_phases(
    noise: Noise, atoms: int, duration: float, rng: np.random.Generator
) -> Floats:
    """Draw the phase that each atom's |h⟩ gathers in ``duration`` ns, for a decay exp(−t/T₂)."""
    return rng.normal(0, np.sqrt(2 * noise.dephasing * duration * NS), atoms)


def dephasing_error(noise: Noise, atoms: int, duration: float) -> float:
    """Return the mean infidelity from those phases for atoms on the equator, the worst case."""
    return float(1 - ((1 + np.exp(-noise.dephasing * duration * NS)) / 2) ** atoms)


def qubit_detuning_errors(noise: Noise, times: Floats) -> Floats:
    """Return the mean infidelity of atoms on the equator after ``times`` µs without an echo.

    The qubit's detuning δ is constant within a shot, and adds −δ|h⟩⟨h| to the Hamiltonian.
    """
    return -np.expm1(-np.square(noise.qubit_detuning * times) / 2) / 2


def scattering_factors(noise: Noise, areas: Floats) -> Floats:
    """Return the factor that scattering puts on the amplitude of each of the qubit's basis states.

    An atom in |g⟩ or |r⟩ scatters at the rate ``noise.scattering``·|Ω(t)|, and is then lost. The
    rate is the same from both levels, so only each atom's pulse area ∫|Ω|dt matters, in rad.
    """
    return np.exp(-noise.scattering / 2 * ((1 - bit_table(len(areas))) @ areas))


def expelling_shares(noise: Noise, atoms: float) -> dict[str, float]:
    """Return the share of decays, and of scattering, that empties a trap of a gate's ``atoms``.

    The atom itself may decay to another Rydberg level, or one of the others may be left in |r⟩.
    """
    outside = 1 - noise.decay.to_g - noise.decay.to_h if noise.decay else 0.0
    none_left = (1 - STRANDING) ** (atoms - 1)
    own = outside * noise.expelled_share
    return {"decay": 1 - (1 - own) * none_left, "scattering": 1 - none_left}


def raman_pulse_weight(rabi: Floats, detuning: Floats) -> float:
    """Return the share of a whole pulse's error that a Raman pulse has, from its samples in rad/µs.

    It is 1 if the area ∫√(Ω² + δ²)dt is π/2 or more, and in proportion less below that.
    """
    return min(float(np.hypot(rabi, detuning).sum()) * NS / (np.pi / 2), 1.0)


def pauli_probability(gate_error: float, weight: float = 1.0) -> float:
    """Return the probability that a Raman pulse is followed by X, Y or Z on an atom that it lights.

    The three are equally likely. Their sum is the process infidelity, which is 3/2 of the average
    gate error.
    """
    return 1.5 * gate_error * weight
