"""The cost of a pulse under strong blockade, computed on the reduced plaquette."""

from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np

from rydparity.common.arrays import Complexes, Floats, Ints
from rydparity.common.units import NS
from rydparity.protocols.optimal.cost import Cost, Evaluation, closest_target
from rydparity.protocols.optimal.reduced_plaquette import ReducedPlaquette, reduce_plaquette

_PHASE_PER_SAMPLE = 4.0  # rad. At 2π, the sums over time would alias.


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockadeCost(Cost):
    """The same infidelity as ``Cost`` without a neighbour, for samples too far apart to resolve V.

    Attributes:
        far_from: The energy from which states are eliminated, in rad/µs.
    """

    far_from: float

    def longest_step(self, rabi: float) -> float:
        """Return the longest step in ns that resolves the states that are kept, at this Ω."""
        return _PHASE_PER_SAMPLE / ((self._model.system.static.real.max() + rabi) * NS)

    @cached_property
    def _model(self) -> ReducedPlaquette:
        return reduce_plaquette(self.plaquette, self.far_from)

    @cached_property
    def _noise_forms(self) -> list[tuple[Floats, Floats]]:
        """For each sector, two matrices that act on its responses to the noise operators.

        The first is the quadratic form of its share of the squared error. The second gives its
        share of the mean phase, for each independent part of the noise.
        """
        if self.shifts is None:
            return [(np.zeros((0, 0)), np.zeros((0, 0)))] * len(self._model.sectors)
        noise = np.pad(self.shifts, ((1, 0), (1, 0)))
        noise[0, 0] = self.amplitude
        states = 2 ** len(self.plaquette.interactions)
        felt = [noise[:, sector.noise_columns] for sector in self._model.sectors]
        return [(np.einsum("nsk,nsl->kl", f, f) / states, f.sum(axis=1) / states) for f in felt]

    @cached_property
    def _operators(self) -> list[tuple[Ints, Floats]]:
        """For each sector, the places and values of the entries of the operators that count."""
        used = [s.operators[: 1 if self.shifts is None else None] for s in self._model.sectors]
        return [(np.ascontiguousarray(np.argwhere(each)), each[each != 0]) for each in used]

    def __call__(self, gamma: float, rabi: Floats, detuning: Floats, step: float) -> Evaluation:
        """Evaluate samples of Ω and Δ in rad/µs, as the atoms see them, ``step`` ns apart."""
        sectors, forms = self._model.sectors, self._noise_forms
        propagators = self._model.propagators(rabi, detuning, step)
        weights = np.full(len(rabi), step * NS)
        weights[[0, -1]] /= 2
        powers = rabi[:, None] ** np.arange(3)
        later = [
            _later_responses(u, weights, powers, *operators, 1 + len(squares))
            for u, operators, (squares, _) in zip(propagators, self._operators, forms, strict=True)
        ]

        amplitudes = np.ones(2 ** len(self.plaquette.interactions), complex)
        for sector, u in zip(sectors, propagators, strict=True):
            amplitudes[sector.qubit_states] = u[-1, 0, 0]
        target = closest_target(amplitudes, gamma) / len(amplitudes)
        overlap = np.vdot(target, amplitudes)
        diabatic = float(1 - abs(overlap) ** 2)
        mean_phase = sum(
            means @ sums[-1, 1:, 0].real for (_, means), sums in zip(forms, later, strict=True)
        )

        decay, noise = 0.0, -float(np.sum(np.square(mean_phase)))
        by_rabi, by_detuning, stretch = np.zeros(len(rabi)), np.zeros(len(rabi)), 0.0
        for sector, u, operators, (squares, means), sums in zip(
            sectors, propagators, self._operators, forms, later, strict=True
        ):
            # d(cost) = 2 Re Σ ⟨bra|d response⟩, with a response to each operator.
            responses, bras = sums[-1], np.zeros_like(sums[-1])
            bras[0, 0] = self.decay_rate * len(sector.qubit_states) / len(amplitudes) / 2
            bras[1:] = squares @ responses[1:]
            decay += 2 * (bras[0, 0] * responses[0, 0]).real
            noise += np.vdot(bras[1:], responses[1:]).real
            bras[1:, 0] -= mean_phase @ means
            pull = -overlap * target[sector.qubit_states].sum() * u[-1, 0].conj()
            by_entry, in_operators = _slopes(
                u, weights, powers, *operators, sums, self.emphasis * bras, pull
            )
            by_drive, by_shift = (
                by_entry @ sector.drive.ravel(),
                by_entry @ sector.light_shift.ravel(),
            )
            by_level = by_entry[:, :: len(sector.static) + 1]
            by_rabi += by_drive + 2 * rabi * by_shift + in_operators
            by_detuning -= by_level @ sector.excitations
            stretch += (by_level @ sector.static).sum() + rabi @ (by_drive + rabi * by_shift)

        decay += self.scattering_per_area * weights @ rabi
        return Evaluation(
            {"diabatic": diabatic, "decay": decay, "noise": noise, "crosstalk": 0.0},
            diabatic + self.emphasis * (decay + noise),
            by_rabi + self.emphasis * self.scattering_per_area * weights,
            by_detuning,
            float(stretch + detuning @ by_detuning + self.emphasis * (decay + 2 * noise)),
        )


@numba.njit(cache=True, fastmath=True)
def _later_responses(
    u: Complexes, weights: Floats, powers: Floats, places: Ints, values: Floats, operators: int
) -> Complexes:
    """Return ∫ U†(t) O U(t)|0⟩ dt from each time on, in shape (times + 1, operators, states).

    Each time counts half of its own weight. The last row is the integral over the whole pulse.
    """
    times, size, _ = u.shape
    later = np.empty((times + 1, operators, size), np.complex128)
    total = np.zeros((operators, size), np.complex128)
    acted = np.empty((operators, size), np.complex128)
    for t in range(times - 1, -1, -1):
        acted[:] = 0
        for entry in range(len(values)):
            k, power, i, j = places[entry]
            acted[k, i] += weights[t] * powers[t, power] * values[entry] * u[t, j, 0]
        for k in range(operators):
            for column in range(size):
                response = 0j
                for i in range(size):
                    response += u[t, i, column].conjugate() * acted[k, i]
                later[t, k, column] = total[k, column] + 0.5 * response
                total[k, column] += response
    later[times] = total
    return later


@numba.njit(cache=True, fastmath=True)
def _slopes(
    u: Complexes,
    weights: Floats,
    powers: Floats,
    places: Ints,
    values: Floats,
    later: Complexes,
    bras: Complexes,
    pull: Complexes,
) -> tuple[Floats, Floats]:
    """Return the cost's slopes at each time: by each entry of H, and by the Ω in the operators.

    A change C of H at time τ turns U(t) into U(t)(1 − i dτ U†(τ) C U(τ)) at all later times, in
    the U† of each response and in its U. ``pull`` is the diabatic error's bra, seen from t = 0.
    """
    times, size, _ = u.shape
    by_entry, by_rabi = np.zeros((times, size * size)), np.zeros(times)
    moved_bras, moved_kets = np.empty_like(bras), np.empty_like(bras)
    acted, costate, now = np.empty_like(pull), pull.copy(), np.empty_like(pull)
    for t in range(times - 1, -1, -1):
        for k in range(len(bras)):
            for i in range(size):
                bra = ket = 0j
                for column in range(size):
                    bra += u[t, i, column] * bras[k, column]
                    ket += u[t, i, column] * later[t, k, column]
                moved_bras[k, i], moved_kets[k, i] = bra, ket
        acted[:] = 0
        for entry in range(len(values)):
            k, power, i, j = places[entry]
            term = weights[t] * values[entry] * moved_bras[k, j]
            acted[i] += powers[t, power] * term
            if power:
                by_rabi[t] += (
                    2 * power * powers[t, power - 1] * (term.conjugate() * u[t, i, 0]).real
                )
        for column in range(size):
            source = 0j
            for i in range(size):
                source += u[t, i, column].conjugate() * acted[i]
            now[column] = costate[column] + 0.5 * source
            costate[column] += source
        for i in range(size):
            moved = 0j
            for column in range(size):
                moved += u[t, i, column] * now[column]
            for j in range(size):
                slope = (moved.conjugate() * u[t, j, 0]).imag
                for k in range(len(bras)):
                    slope -= (moved_bras[k, i].conjugate() * moved_kets[k, j]).imag
                by_entry[t, i * size + j] = 2 * weights[t] * slope
    return by_entry, by_rabi
