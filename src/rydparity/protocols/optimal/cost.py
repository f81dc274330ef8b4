"""What optimal control lowers, and its gradient with respect to every sample."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rydparity.common.arrays import Complexes, Floats, bit_table
from rydparity.physics.cluster import Cluster
from rydparity.physics.gate_pulse import ideal_gate
from rydparity.physics.noise.terms import independent_directions
from rydparity.physics.propagator import Drive
from rydparity.physics.response import Response, Sectors, sectors_of


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The cost of one pulse, with its derivatives.

    Attributes:
        terms: The process infidelity from each cause, the last three to first order: ``diabatic``,
            ``decay`` (with scattering), ``noise`` and ``crosstalk``.
        total: Their sum, with the cost's weights.
        by_rabi: The total's derivative by each sample of Ω.
        by_detuning: The total's derivative by each sample of Δ.
        by_stretch: The total's derivative by the logarithm of the duration.
    """

    terms: dict[str, float]
    total: float
    by_rabi: Floats
    by_detuning: Floats
    by_stretch: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Cost:
    """The infidelity of one pulse and its Z corrections.

    Attributes:
        plaquette: The atoms.
        decay_rate: The inverse of the Rydberg lifetime, in 1/µs.
        scattering: The rate at which a lit atom scatters from the intermediate state, over Ω.
        amplitude: The standard deviation of Ω, as a fraction.
        shifts: Shape (any, atoms + pairs). Each row is an independent change of the atoms' Rydberg
            levels and of their Vᵢⱼ, by one standard deviation, in rad/µs.
        neighbour: Shape (atoms, atoms). Vᵢⱼ towards a plaquette that is lit at the same time.
        crosstalk_weight: The weight of the error which that neighbour adds, without its
            single-qubit part.
        emphasis: The factor on all but the diabatic error. A search begins with a high one, which
            makes the valleys wide, and ends with a low one.
    """

    plaquette: Cluster
    decay_rate: float
    scattering: float = 0.0
    amplitude: float = 0.0
    shifts: Floats | None = field(default=None, repr=False)
    neighbour: Floats | None = field(default=None, repr=False)
    crosstalk_weight: float = 0.0
    emphasis: float = 1.0

    @property
    def scattering_per_area(self) -> float:
        """The infidelity from a radian of ∫Ω dt. Half of the atoms are in |h⟩, and stay dark."""
        return self.scattering * len(self.plaquette.interactions) / 2

    @cached_property
    def _sectors(self) -> Sectors:
        return sectors_of(self.plaquette)

    @cached_property
    def _noise_terms(self) -> Floats:
        """The diagonals of the independent noise terms as columns, one standard deviation each."""
        operators = self._sectors.level_terms
        if self.shifts is None:
            return operators[:, :0]
        return operators @ independent_directions(self.shifts)[1].T

    @cached_property
    def _terms(self) -> Floats:
        """The diagonals of the excitation number, the interaction, the noise and each atom's n."""
        sectors = self._sectors
        own = sectors.excited[:, :0] if self.neighbour is None else sectors.excited
        return np.column_stack(
            [sectors.excited.sum(axis=1), sectors.static, self._noise_terms, own]
        )

    def __call__(self, gamma: float, rabi: Floats, detuning: Floats, step: float) -> Evaluation:
        """Evaluate samples of Ω and Δ in rad/µs, as the atoms see them, ``step`` ns apart."""
        response = Response(
            self.plaquette, Drive.through(rabi, detuning, step), 1e-7, far_from=np.inf
        )
        sectors, weights = self._sectors, response.weights
        answers = response.to_diagonal(self._terms)
        first_own = 2 + self._noise_terms.shape[1]
        rate = self.decay_rate / len(sectors.qubit)
        diabatic, pull = self._diabatic_error(response, gamma)
        decay = rate * weights @ answers[:, sectors.qubit, 0].real.sum(axis=1)
        decay += self.scattering_per_area * weights @ rabi
        terms = {"diabatic": diabatic, "decay": float(decay), "noise": 0.0, "crosstalk": 0.0}

        # d(cost) = 2 Re Σ ⟨bra|d ket⟩, with each ket the response to an operator.
        kets = answers[:, :, 2:]
        bras = []
        by_rabi = np.zeros(len(rabi))
        if first_own > 2:
            summed = np.tensordot(weights, kets[:, :, : first_own - 2], 1)
            terms["noise"], bra = self._noise_error(summed)
            bras.append(weights[:, None, None] * bra)
        if self.neighbour is not None:
            terms["crosstalk"], bra = self._crosstalk_error(answers[:, :, first_own:], weights)
            bras.append(self.crosstalk_weight * bra)
        if self.amplitude:
            ket = (self.amplitude * rabi[:, None] * response.to_rabi)[:, :, None]
            error, bra = self._noise_error(np.tensordot(weights, ket, 1))
            terms["noise"] += error
            kets = np.concatenate([kets, ket], axis=2)
            bras.append(weights[:, None, None] * bra)
            by_rabi = 2 * self.amplitude * weights * (response.to_rabi @ bra[:, 0].conj()).real

        sources = rate * weights[:, None] * answers[:, :, 0]
        slopes = np.zeros((len(rabi), 3))  # by the excitation number, the interaction, and Ω
        if bras:
            stacked = np.concatenate(bras, axis=2)
            moved = response.forward(stacked)
            acted = np.einsum(
                "tsk,sk->ts", moved[:, :, : self._terms.shape[1] - 2], self._terms[:, 2:]
            )
            if self.amplitude:
                acted += self.amplitude * rabi[:, None] * (moved[:, :, -1] @ sectors.drive)
            sources += response.backward(acted[:, :, None])[:, :, 0]
            diagonal, driven = response.traces(kets, stacked)
            traces = np.column_stack([diagonal @ self._terms[:, :2], driven])
            slopes = -2 * self.emphasis * traces.imag
        costate = (pull + self.emphasis * response.sum_later(sources)).conj()
        slopes[:, :2] += 2 * (costate[:, None, :] @ answers[:, :, :2])[:, 0].imag
        slopes[:, 2] += 2 * (costate * response.to_rabi).sum(axis=1).imag
        by_number, by_static, by_drive = slopes.T * weights

        second_order = terms["noise"] + self.crosstalk_weight * terms["crosstalk"]
        stretch = by_static.sum() + by_drive @ rabi - by_number @ detuning
        return Evaluation(
            terms,
            diabatic + self.emphasis * (terms["decay"] + second_order),
            by_drive + self.emphasis * (by_rabi + self.scattering_per_area * weights),
            -by_number,
            float(stretch + self.emphasis * (terms["decay"] + 2 * second_order)),
        )

    def _diabatic_error(self, response: Response, gamma: float) -> tuple[float, Complexes]:
        """Return the error after the best common Z rotation, and its derivative's bra at t = 0."""
        qubit = self._sectors.qubit
        target = closest_target(response.state[-1, qubit], gamma)
        overlap = np.vdot(target, response.state[-1, qubit]) / len(qubit)
        bra = np.zeros((1, len(self._sectors.owner), 1), complex)
        bra[0, qubit, 0] = -overlap * target / len(qubit)
        return float(1 - abs(overlap) ** 2), response.backward(bra, slice(-1, None))[0, :, 0]

    def _noise_error(self, errors: Complexes) -> tuple[float, Complexes]:
        """Return the infidelity from errors of shape (states, terms), and its derivative's bra."""
        qubit = self._sectors.qubit
        centred = errors.copy()
        centred[qubit] -= errors[qubit].mean(axis=0)
        return float(np.vdot(centred, centred).real / len(qubit)), centred / len(qubit)

    def _crosstalk_error(self, own: Complexes, weights: Floats) -> tuple[float, Complexes]:
        """Return the infidelity from the neighbour that Z cannot undo, and its derivative's bra."""
        assert self.neighbour is not None
        walsh, size = self._sectors.walsh, own.shape[1]
        parts = own.swapaxes(1, 2) * weights[:, None, None] ** 0.5
        felt, given = self.neighbour @ parts, self.neighbour.T @ parts
        joint = walsh @ (parts.reshape(-1, size).T @ felt.reshape(-1, size)) @ walsh
        identity, correctable = self._sectors.qubit[0], self._sectors.single_z
        joint[identity, identity] = joint[identity, correctable] = joint[correctable, identity] = 0
        back = walsh @ joint @ walsh
        bra = felt.reshape(-1, size).conj() @ back.T + given.reshape(-1, size).conj() @ back
        bra = bra.reshape(parts.shape).swapaxes(1, 2) * weights[:, None, None] ** 0.5
        return float(np.vdot(joint, joint).real), bra


def closest_target(amplitudes: Complexes, gamma: float) -> Complexes:
    """Return exp(+iγ ΠZ) times the common Z rotation that brings it closest to the amplitudes."""
    body = len(amplitudes).bit_length() - 1
    ideal = ideal_gate(body, gamma)
    ones = bit_table(body).sum(axis=1)
    excess = amplitudes * ideal.conj()
    count = np.arange(body + 1)
    sums = np.bincount(ones, excess.real) + 1j * np.bincount(ones, excess.imag)
    angle = 2 * np.pi * np.abs(np.fft.fft(sums, 64)).argmax() / 64
    for _ in range(3):
        turned = sums * np.exp(-1j * angle * count)
        value, slope, curvature = (-1j * count) ** np.arange(3)[:, None] @ turned
        bend = (curvature * value.conj()).real + abs(slope) ** 2
        angle -= (slope * value.conj()).real / bend if bend < 0 else 0.0
    return ideal * np.exp(1j * angle * ones)
