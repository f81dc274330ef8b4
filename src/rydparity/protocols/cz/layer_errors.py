"""The errors of a layer of two-body gates, and each plaquette's share of them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import sparse

from rydparity.common.arrays import Floats, Ints, spin_table
from rydparity.hardware.profiles.profile import Profile
from rydparity.physics.noise.gate_errors import NoisyGate, raman_errors
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.table import NOISE_SOURCES
from rydparity.physics.noise.terms import SHOT_TERMS, perturb, term_shape
from rydparity.protocols.cz.steps import GateStep, PlayedStep, list_turns

_SLOPE_STEP = 1e-3  # standard deviations


def gate_shares(steps: Sequence[GateStep], plaquettes: int) -> list[sparse.csr_array]:
    """Return for each step, in shape (plaquettes, gates), how its gates are shared out evenly."""
    shares = []
    for step in steps:
        users = np.array([len(served) for served in step.plaquettes])
        places = (np.concatenate(step.plaquettes), np.repeat(np.arange(len(users)), users))
        shares.append(
            sparse.csr_array((np.repeat(1 / users, users), places), (plaquettes, len(users)))
        )
    return shares


def plaquette_errors(
    layer: Sequence[PlayedStep], positions: Floats, profile: Profile, plaquettes: int
) -> dict[str, Floats]:
    """Return, by cause, the share of −ln(the layer's process fidelity) that each plaquette bears.

    A plaquette bears its share of each gate that it needs. The Raman pulses, and what the phases
    of several gates on one atom add or cancel, are spread in proportion to those shares.
    """
    steps = [played.step for played in layer]
    shares = gate_shares(steps, plaquettes)
    errors: dict[str, Floats] = defaultdict(lambda: np.zeros(plaquettes))
    for played, share in zip(layer, shares, strict=True):
        for cause, error in played.gate.process_errors.items():
            errors[cause] += _exponent(error) * share.sum(axis=1)
        errors["crosstalk"] += share @ played.crosstalk.errors
    weights = np.sum([share.sum(axis=1) for share in shares], axis=0)
    weights /= weights.sum()
    turns = list_turns(steps, len(positions))
    flipped = len(positions) * sum(step.flip for step in steps)
    for cause, error in raman_errors(
        profile, *(weights.max() * n for n in (np.abs(turns).sum(), flipped))
    ).items():
        errors[cause] += _exponent(error) * weights / weights.max()
    for cause, source in NOISE_SOURCES.items():
        if source.term in SHOT_TERMS and errors[cause].any():
            more = _interference(
                layer, turns, positions, source.alone(profile), source.term, profile.c6
            )
            errors[cause] = np.maximum(errors[cause] + more * weights, 0.0)
    return errors


def _exponent(error: float) -> float:
    """Return −ln(1 − error), which adds up over independent errors."""
    return float(-np.log1p(-np.minimum(error, 1 - 1e-12)))


def _interference(
    layer: Sequence[PlayedStep], turns: Ints, positions: Floats, noise: Noise, term: str, c6: float
) -> float:
    """Return what one term of the noise costs more, or less, than in independent gates.

    The noise is constant within a shot. So the Z rotations that it gives one atom add up as angles
    for as long as the atom is not turned, with the other sign after a flip of the spins.
    """
    atoms = len(positions)
    stretches = np.cumsum(np.abs(turns), axis=0) * atoms + np.arange(atoms)
    rows = [stretch[played.step.pairs] for played, stretch in zip(layer, stretches, strict=False)]
    summed, squares = sum_z_slopes(layer, rows, positions, noise, term, c6)
    return float(np.sum(summed.data**2) - np.sum(np.concatenate(squares)))


def sum_z_slopes(
    layer: Sequence[PlayedStep],
    rows: Sequence[Ints],
    positions: Floats,
    noise: Noise,
    term: str,
    c6: float,
) -> tuple[sparse.csr_array, list[Floats]]:
    """Return the matrix from a term's normal numbers to sums of the gates' θ of exp(iθZ).

    ``rows`` says for each step which sum each atom of each pair adds to. Each gate's own Σθ² is
    returned too, step by step.
    """
    shape = term_shape(term, len(positions))
    numbers = np.arange(math.prod(shape)).reshape(shape)
    normals = _SLOPE_STEP * np.eye(math.prod(term_shape(term, 2))).reshape(-1, *term_shape(term, 2))

    @cache
    def slopes_of(gate: NoisyGate, *offset: float) -> Floats:
        changes = perturb(noise, {term: normals}, np.outer([0, 1], offset), c6)
        return np.angle(gate.perturbed_factors(changes)) @ spin_table(2) / (4 * _SLOPE_STEP)

    entries, squares, sign = [], [], 1
    for played, row in zip(layer, rows, strict=True):
        pairs = played.step.pairs
        sign *= -1 if played.step.flip else 1
        offsets = (positions[pairs[:, 1]] - positions[pairs[:, 0]]).round(4)
        distinct, which = np.unique(offsets, axis=0, return_inverse=True)
        slopes = np.array([slopes_of(played.gate.noisy, *offset) for offset in distinct])[which]
        own = numbers[pairs] if shape else np.zeros(len(pairs), np.int64)
        triples = np.broadcast_arrays(sign * slopes, row[:, None], own.reshape(len(pairs), -1, 1))
        entries.append(np.reshape(triples, (3, -1)))
        squares.append(np.square(slopes).sum(axis=(1, 2)))
    angles, *places = np.hstack(entries)
    return sparse.csr_array((angles, np.array(places, np.int64))), squares
