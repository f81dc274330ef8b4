"""What optimal control lowers, as a sum of squares and a smooth rest, with their slopes."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import hadamard

from rydparity.common.arrays import Complexes, Floats, Ints, bit_table, place_values
from rydparity.common.units import NS
from rydparity.physics.cluster import Cluster
from rydparity.physics.gate_pulse import Echo, flipped_states, ideal_gate
from rydparity.protocols.optimal.block_steps import (
    evolve_blocks,
    reduced_responses,
    response_slopes,
)
from rydparity.protocols.optimal.blocks import Blocks, split_into_blocks
from rydparity.protocols.optimal.echo import ROW, angle_of_pulse, free_phases
from rydparity.protocols.optimal.smooth_pulse import StepBasis

_COUNTS = np.arange(5)
_TRIED_ANGLES = np.linspace(0, 2 * np.pi, 64, endpoint=False)
_TRIED_TURNS = np.exp(-1j * np.outer(_TRIED_ANGLES, _COUNTS))


@dataclass(frozen=True, eq=False, kw_only=True)
class Cost:
    """The infidelity of one pulse and its Z corrections.

    Attributes:
        plaquette: The atoms.
        decay_rate: The inverse of the Rydberg lifetime, in 1/µs.
        scattering: The rate at which a lit atom scatters from the intermediate state, over Ω.
        noise: Each row is an independent part of the noise, at one standard deviation, in the form
            of ``Perturbation.coefficients``.
        neighbour: Shape (atoms, atoms). Vᵢⱼ towards a plaquette that is lit at the same time. A
            cost has this or noise, not both.
        crosstalk_weight: The weight of the error which that neighbour adds, without its
            single-qubit part.
        far_from: The energy from which states are eliminated, in rad/µs.
        echoed: As in ``GatePulse``. The errors of an echo are those of both pulses together.
    """

    plaquette: Cluster
    decay_rate: float
    scattering: float = 0.0
    noise: Floats | None = field(default=None, repr=False)
    neighbour: Floats | None = field(default=None, repr=False)
    crosstalk_weight: float = 0.0
    far_from: float = math.inf
    echoed: Echo = False

    @property
    def plays(self) -> int:
        """How often the gate plays the pulse."""
        return 2 if self.echoed else 1

    @property
    def body(self) -> int:
        """The number of atoms."""
        return len(self.plaquette.interactions)

    @cached_property
    def blocks(self) -> Blocks:
        """The blocks, with the responses to n and then to the noise or to each atom's own n."""
        own = np.eye(self.body, 1 + self.body * (self.body + 1) // 2, 1)
        wanted = [own.sum(axis=0, keepdims=True)]
        if self.noise is not None:
            wanted.append(self.noise)
        elif self.neighbour is not None:
            wanted.append(own)
        return split_into_blocks(self.plaquette.interactions, self.far_from, np.vstack(wanted))

    @cached_property
    def final_states(self) -> tuple[Ints, Ints, Floats, Ints]:
        """The block, the state and the weight of each amplitude at the end, and qubit states.

        Those are one example for each kind of qubit state, whose amplitudes come first. The last
        qubit state is dark, and is not among them.
        """
        kinds, example, count = np.unique(self.blocks.kinds, return_index=True, return_counts=True)
        state, kind = np.nonzero(np.arange(6)[:, None] < self.blocks.sizes[kinds, 0])
        return kinds[kind], state, np.sqrt(self.plays * count[kind] / 2**self.body), example

    @cached_property
    def free_phases(self) -> Floats:
        """The phases that are no error, as columns, in the dark state and in each other kind."""
        return free_phases(np.append(2**self.body - 1, self.final_states[3]), self.echoed)

    @cached_property
    def decay_form(self) -> Floats:
        """The row that turns the integrals of the reduced responses into the error from decay."""
        return self.plays * self.decay_rate * self.blocks.embedding[0, : 2**self.body].mean(axis=0)

    @cached_property
    def noise_form(self) -> Floats:
        """The matrix that turns them into residuals, whose squares add up to that from noise."""
        if self.noise is None:
            return np.zeros((0, len(self.decay_form)))
        errors = self.blocks.embedding[1:].copy()
        if self.echoed:  # The phases of the two pulses add up, and so do the leaked populations.
            errors[:, :16] += errors[:, flipped_states(4, self.echoed)]
            errors[:, 16:] *= np.sqrt(2)
        errors[:, : 2**self.body] -= errors[:, : 2**self.body].mean(axis=1, keepdims=True)
        triangle = np.asarray(np.linalg.qr(errors.reshape(-1, errors.shape[2]), "r"))
        return triangle / np.sqrt(2**self.body)

    @cached_property
    def crosstalk_form(self) -> tuple[sparse.csr_array, Floats]:
        """Two matrices that act on the integrals of the products of two reduced responses.

        The first is the quadratic form of all that the neighbour adds. The second gives the terms
        that are no error: the identity, and a Z on one atom.
        """
        assert self.neighbour is not None
        own, size = self.blocks.embedding[1:], 2**self.body
        overlaps = np.einsum("ism,ksn->ikmn", own, own) / size
        overlaps[np.abs(overlaps) < 1e-12] = 0
        partners = np.einsum("ij,kl,jlmn->ikmn", self.neighbour, self.neighbour, overlaps)
        pairs = np.ndindex(self.body, self.body)
        form = sum(sparse.kron(overlaps[pair], partners[pair], "csr") for pair in pairs)
        z = hadamard(size)[[0, *place_values(self.body)]] @ own[:, :size] / size
        first = np.einsum("ij,izm,jn->zmn", self.neighbour, z, z[:, 0])
        second = np.einsum("ij,im,jzn->zmn", self.neighbour, z[:, 0], z[:, 1:])
        return sparse.csr_array(form), np.vstack([first, second]).reshape(2 * self.body + 1, -1)


class PulseEvaluation:
    """The cost of one pulse.

    Attributes:
        terms: The process infidelity from each cause, the last three to first order: ``diabatic``,
            ``decay`` (with scattering), ``noise`` and ``crosstalk``.
        misses: The residuals whose squares add up to the diabatic error.
        noises: The residuals whose squares add up to the error from noise.
        rest: The error from decay, and the weighted one from crosstalk.
    """

    def __init__(
        self, cost: Cost, gamma: float, coefficients: Floats, basis: StepBasis, stretch: float = 1.0
    ) -> None:
        """Evaluate the splines' coefficients in rad/µs, with every step stretched by a factor."""
        self._cost, self._basis, blocks = cost, basis, cost.blocks
        self._step = step = basis.step * stretch * NS
        self._controls = coefficients @ basis.middles.T
        rabi, detuning = coefficients @ basis.held.T
        self._u, self._final = evolve_blocks(blocks, rabi, detuning, step)
        self.misses = self._compare_with_gate(gamma)
        self._responses = reduced_responses(blocks, self._u, self._controls[0])
        self._integrals = step * self._responses.sum(axis=2)
        self.noises = (self._integrals @ cost.noise_form.T).ravel()
        # Half of the atoms are in |h⟩, and scatter nothing.
        self._scattering = cost.plays * cost.scattering * cost.body / 2 * step * basis.totals
        self._scattered = self._scattering @ coefficients[0]
        self.terms = {
            "diabatic": float(self.misses @ self.misses),
            "decay": float(cost.decay_form @ self._integrals[0] + self._scattered),
            "noise": float(self.noises @ self.noises),
            "crosstalk": 0.0 if cost.neighbour is None else self._crosstalk_error(),
        }
        self.rest = self.terms["decay"] + cost.crosstalk_weight * self.terms["crosstalk"]

    def slopes(self) -> tuple[Floats, Floats, Floats]:
        """Return the slopes of ``misses``, of ``noises`` and of ``rest``.

        They are by the coefficients of Ω, by those of Δ, and by the logarithm of the duration.
        """
        cost = self._cost
        bras = np.empty((2, len(cost.decay_form), 0))
        if cost.neighbour is not None:
            pull = cost.crosstalk_weight * (self._pull + self._pull.T) @ self._complex.conj()
            bras = np.array([pull.real + cost.decay_form[:, None] / 2, pull.imag])
        states, responses, gradient = response_slopes(
            cost.blocks, self._u, self._controls[0], self._step, bras
        )
        if cost.neighbour is None:
            integrals = self._by_parameters(responses)
            integrals[:, :, -1] += self._integrals
            rest = cost.decay_form @ integrals[0]
            noises = (cost.noise_form @ integrals).reshape(len(self.noises), len(rest))
            rest[-1] += self._scattered
        else:
            rest = self._by_parameters(gradient)
            noises = np.zeros((0, len(rest)))
            rest[-1] += 2 * self.rest - self.terms["decay"]
        rest[: len(self._scattering)] += self._scattering

        block, state, weights, examples = cost.final_states
        kinds = block[: len(examples)]
        real, imag = self._by_parameters(states[:, :, kinds])
        moved = (self._final[kinds] @ (imag - 1j * real))[np.searchsorted(kinds, block), state]
        moved *= (weights * self._turn)[:, None]
        misses = np.vstack([np.zeros(len(rest)), moved.imag, moved.real, np.zeros(len(rest))])
        # The phases that are free follow the pulse.
        free = self._weights[:, None] * cost.free_phases
        phases = misses[: len(free)]
        phases -= free @ np.linalg.solve(free.T @ free, free.T @ phases)
        return misses, noises, rest

    def _by_parameters(self, slopes: Floats) -> Floats:
        """Sum slopes of shape (3, …, times) into those by the coefficients and the duration."""
        flat, middles = slopes.reshape(3, -1, slopes.shape[-1]), self._basis.middles
        longer = flat[0] @ self._controls[0] + flat[1] @ self._controls[1] + flat[2].sum(axis=1)
        summed = np.hstack([flat[0] @ middles, flat[1] @ middles, longer[:, None]])
        return self._step * summed.reshape(*slopes.shape[1:-1], -1)

    def _compare_with_gate(self, gamma: float) -> Floats:
        """Return what the final amplitudes lack, after the best global phase and Z correction."""
        cost = self._cost
        block, state, weights, examples = cost.final_states
        final, kinds = self._final[block, state, 0], len(examples)
        self._weights = np.append(math.sqrt(cost.plays) * 2 ** (-cost.body / 2), weights[:kinds])
        free = cost.free_phases
        ideal = np.exp(-1j * angle_of_pulse(gamma, cost.echoed) * (-1.0) ** free[:, 0])
        excess = np.append(1.0, final[:kinds]) * ideal
        turns = ideal * np.exp(-1j * _fit_free_phases(excess, free, self._weights**2, cost.echoed))
        self._turn = turns[1 + np.searchsorted(block[:kinds], block)]
        missed = weights * (final * self._turn - (state == 0))
        dark = self._weights[0] * (turns[0] - 1)
        return np.concatenate([[dark.imag], missed.imag, missed.real, [dark.real]])

    def _crosstalk_error(self) -> float:
        """Return the infidelity from the neighbour that Z cannot undo."""
        form, harmless = self._cost.crosstalk_form
        self._complex = self._responses[0] + 1j * self._responses[1]
        products = self._step * self._complex @ self._complex.T
        parts = products.reshape(-1, 1).view(float)
        pull = form @ parts - harmless.T @ (harmless @ parts)
        self._pull = pull.view(complex).reshape(products.shape)
        return float(np.vdot(parts, pull))


def _fit_free_phases(excess: Complexes, free: Floats, weights: Floats, echoed: Echo) -> Floats:
    """Return the phases nearest to those of ``excess`` that are no error; see ``free_phases``."""
    counts, phases = free[:, 0], np.zeros(len(excess))
    if echoed is True:
        # Only the sum over both pulses counts, up to Z on every atom. Each pulse takes half of it.
        flipped = np.where(counts == 2, excess, excess[(counts[:, None] + counts == 4).argmax(1)])
        both = max(excess * flipped * [[1], [-1]] ** counts, key=lambda x: abs(x @ weights))
        return np.angle(excess) - np.angle(both * np.conj(both @ weights)) / 2
    if echoed == ROW:  # Pairs along a side and across the diagonal differ by 4χ.
        side, diagonal = (excess[(counts == 2) & (free[:, 2] == zz)].sum() for zz in (-2, 2))
        phases = free[:, 2] * np.angle(diagonal * side.conjugate()) / 4
        excess = excess * np.exp(-1j * phases)
    angle, phase = _best_z_angle((counts == _COUNTS[:, None]) @ (excess * weights))
    rest = angle * counts + phase
    if echoed == ROW:  # These are Newton's steps near a gate. Far from one they still gain.
        fit = free @ np.linalg.solve(free.T * weights @ free, free.T * weights)
        for _ in range(3):
            rest = rest + fit @ (excess * np.exp(-1j * rest)).imag
    return phases + rest


def _best_z_angle(sums: Complexes) -> tuple[float, float]:
    """Return the θ at which Σ sumsₖ exp(−ikθ) is largest, and the phase of that sum."""
    angle = float(_TRIED_ANGLES[np.abs(_TRIED_TURNS @ sums).argmax()])
    moments = (-1j * _COUNTS) ** np.arange(3)[:, None] * sums
    for _ in range(3):
        value, slope, curvature = (moments @ np.exp(-1j * angle * _COUNTS)).tolist()
        bend = (curvature * value.conjugate()).real + abs(slope) ** 2
        angle -= (slope * value.conjugate()).real / bend if bend < 0 else 0.0
    return angle, math.atan2(value.imag, value.real)


def closest_target(amplitudes: Complexes, gamma: float, echoed: Echo = False) -> Complexes:
    """Return exp(+iγ ΠZ) times the common Z rotation that brings it closest to the amplitudes.

    For one pulse of an echo it is half of that gate, with the closest phases that the echo cancels.
    """
    body = len(amplitudes).bit_length() - 1
    ideal, ones = ideal_gate(body, angle_of_pulse(gamma, echoed)), bit_table(body).sum(axis=1)
    if echoed:
        free, excess = free_phases(np.arange(16), echoed), amplitudes * ideal.conj()
        return ideal * np.exp(1j * _fit_free_phases(excess, free, np.ones(16), echoed))
    angle, _ = _best_z_angle((ones == _COUNTS[:, None]) @ (amplitudes * ideal.conj()))
    return ideal * np.exp(1j * angle * ones)
