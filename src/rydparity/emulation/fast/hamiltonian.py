"""The Hamiltonian of a whole register in one shot, as a sum over its beams.

It is Pulser's, except that beams on the same transition add up as fields, Σ Ω·exp(−iφ), where
Pulser adds up their amplitudes and their phases.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from rydparity.common.arrays import Complexes, Floats
from rydparity.common.units import NS
from rydparity.emulation.core.beams import Beam
from rydparity.emulation.core.noise_model import ModelNoise, has_laser_noise
from rydparity.emulation.core.operator import FastOperator, Product, transition
from rydparity.emulation.core.shot import Shot
from rydparity.hardware.measured.trap_array import uneven_light
from rydparity.hardware.profiles.profile import RYDBERG_BASIS
from rydparity.physics.noise.model import Noise

_SPLINE_REACH = 20  # ns. A sample this far away moves a spline by 4e-12 of its value.
_DEFAULT_DIRECTION = (0.0, 1.0, 0.0)


@dataclass(frozen=True, eq=False)
class Term:
    """The operator f(t) · Σᵢ wᵢ |a⟩⟨b|ᵢ.

    Attributes:
        entry: The letters a and b.
        weights: The factor wᵢ of each atom.
        samples: f at each ns, in rad/µs.
    """

    entry: str
    weights: Floats
    samples: Complexes | Floats


def beam_terms(beams: list[Beam], noise: Noise, shot: Shot) -> list[Term]:
    """Return every term of the Hamiltonian but the interactions."""
    terms = [term for beam in beams for term in _terms_of_beam(beam, noise, shot)]
    if not isinstance(noise, ModelNoise):
        terms.append(Term("rr", shot.doppler, -np.ones(len(beams[0].rabi))))
    if shot.qubit_detunings is not None:
        terms.append(Term("hh", shot.qubit_detunings, -np.ones(len(beams[0].rabi))))
    return [term for term in terms if term.weights.any() and term.samples.any()]


def hamiltonian_at(time: float, beams: list[Beam], shot: Shot) -> FastOperator:
    """Return the Hamiltonian of a shot without noise at ``time`` ns, in rad/µs."""
    excited = transition("rr")
    products: list[Product] = [
        (shot.interactions[i, j], {i: excited, j: excited})
        for i in range(len(shot.interactions))
        for j in range(i)
    ]
    near = np.arange(len(beams[0].rabi))[
        max(int(time) - _SPLINE_REACH, 0) : int(time) + _SPLINE_REACH
    ]
    one_atom = np.zeros((len(shot.interactions), *excited.shape), complex)
    for term in beam_terms(beams, Noise(), shot):
        value = CubicSpline(near, term.samples[near])(time)
        one_atom += np.multiply.outer(value * term.weights, transition(term.entry))
    products += [(1.0, {atom: matrix}) for atom, matrix in enumerate(one_atom) if matrix.any()]
    return FastOperator(products)


def _terms_of_beam(beam: Beam, noise: Noise, shot: Shot) -> Iterator[Term]:
    upper, lower = "rg" if beam.channel.basis == RYDBERG_BASIS else "gh"
    errors = shot.lasers[beam.name]
    exposures = played = beam.exposures()
    reach, shares, offset = np.ones(beam.atoms), beam.weights(), np.array(errors.detuning)
    by_pulser = isinstance(noise, ModelNoise)
    if isinstance(noise, ModelNoise):
        shares = beam.weights(noise.model.detuning_map_spot_waist)
        offset = offset + _detuning_tones(noise, errors.phases, len(beam.rabi))
        if noise.model.laser_waist and beam.is_global:
            reach = _beam_profile(beam, shot.positions, noise.model.laser_waist)
    if beam.is_global and not (isinstance(noise, ModelNoise) and noise.confines_light):
        played = {tuple(range(beam.atoms)): np.ones(len(beam.rabi), bool)}

    def present(atoms: tuple[int, ...]) -> Floats:
        return 1.0 * (np.isin(np.arange(beam.atoms), atoms) & ~shot.missing)

    rabi = errors.trace.modulate(beam.rabi, 0) if errors.trace else beam.rabi
    for atoms, on in played.items():
        drive = errors.amplitude / 2 * rabi * on
        own = present(atoms) * reach
        if shot.sites and upper == "r":
            scales, offsets = uneven_light(shot.sites, atoms)
            own = own * scales
            yield Term("rr", offsets, -1.0 * on)
        yield Term(lower + upper, own, drive)
        yield Term(upper + lower, own, drive.conj())
        yield Term(upper * 2, present(atoms) * shares, -errors.map_scale * beam.detuning * on)
    for atoms, on in exposures.items() if has_laser_noise(beam) else ():
        yield Term(upper * 2, present(atoms), -offset * on)
        if by_pulser:
            yield Term(upper * 2, present(atoms) * shot.doppler, -1.0 * on)


def _detuning_tones(noise: ModelNoise, phases: Floats, samples: int) -> Floats:
    """Return Σₖ √(2·Sₖ·Δωₖ) cos(ωₖt + φₖ) at each ns in rad/µs, for the model's spectrum S."""
    omegas, spectrum = np.array(noise.model.detuning_hf_omegas), noise.model.detuning_hf_psd
    sizes = np.sqrt(2 * np.diff(omegas) * spectrum[1:])
    return np.cos(np.outer(np.arange(samples) * NS, omegas[1:]) + phases) @ sizes


def _beam_profile(beam: Beam, positions: Floats, waist: float) -> Floats:
    """Return the share of Ω at each atom, for a Gaussian beam whose axis meets the origin."""
    direction = np.array(beam.channel.propagation_dir or _DEFAULT_DIRECTION, float)
    squared_distances = (np.cross(positions, direction) ** 2).sum(axis=1) / (direction @ direction)
    return np.exp(-squared_distances / waist**2)
