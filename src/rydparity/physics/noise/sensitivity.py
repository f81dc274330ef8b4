"""How a pulse on a whole plaquette answers the noise.

Noise is taken to first order in the exponent: it turns the phase of each qubit state, and drains
its amplitude into |r⟩. That holds even where the phases are far from small.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rydparity.common.arrays import Complexes, Floats, spin_table
from rydparity.common.units import NS, TWO_PI
from rydparity.hardware.profiles.profile import Decay
from rydparity.physics.cluster import Cluster
from rydparity.physics.fidelity import gate_error
from rydparity.physics.gate_pulse import GatePulse, flipped_states, gate_amplitudes
from rydparity.physics.noise.gate_errors import TONE_SIZE, NoisyGate
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.terms import Perturbation, decay_shift
from rydparity.physics.propagator import Drive

_FEWEST_STEPS = 150
_BLOCKADED = 8.0  # V/Ω. Above this, a pair is hardly ever in |rr⟩.


@dataclass(frozen=True, eq=False)
class Sensitivity(NoisyGate):
    """The response to noise of one pulse on one plaquette.

    Attributes:
        pulse: The pulse that is played.
        positions: The plaquette's atoms in µm, in the order of ``CELL``, of shape (body, 3).
        spectators: How many atoms stand around the plaquette, where stray light falls.
    """

    pulse: GatePulse
    positions: Floats
    spectators: float = 0.0

    @cached_property
    def _responses(self) -> Complexes:
        """The response of every state to each of ``Perturbation.coefficients``."""
        response = self.pulse.response
        rabi = np.append(self.pulse.drive.rabi[:, 0].real, 0.0)
        driven = response.integrate(response.sectors.drive, rabi)
        diagonal = response.sectors.level_terms.T @ response.integrate(np.eye(len(driven)))
        return np.vstack([driven.sum(axis=0), diagonal])

    def diabatic_factors(self) -> Complexes:
        pulse = self.pulse
        return (gate_amplitudes(pulse.plaquette, pulse.drive, pulse.echoed) / pulse.target)[None]

    def decay_factors(self, decay: Decay) -> Complexes:
        by_atom = self._responses[1 : 1 + self.pulse.body, self.pulse.response.sectors.qubit]
        time_excited = by_atom.real.sum(axis=0, keepdims=True)
        return self._with_echo(np.exp(-1j * decay_shift(decay) * time_excited))

    def perturbed_factors(self, perturbation: Perturbation) -> Complexes:
        errors = self._as_blockade_feels(perturbation).coefficients() @ self._responses
        return self._with_echo(self._factors_of(errors))

    def tone_factors(self, term: str, frequencies: Floats) -> Complexes:
        """Return the factors that a weak tone adds. An echo's pulses are taken to be adjacent."""
        if not self.pulse.echoed:
            return self._tone_on_pulse(term, frequencies, 0.0)
        first, second = (
            self._tone_on_pulse(term, frequencies, k * self._span / 2) for k in (-1, 1)
        )
        return first * second[:, flipped_states(self.pulse.body, self.pulse.echoed)]

    def z_slopes(self, term: str, frequencies: Floats) -> tuple[Complexes, Floats]:
        body = self.pulse.body
        spins = spin_table(body)
        angles = np.angle(self._tone_on_pulse(term, frequencies, 0.0)) @ spins.mean(axis=1)
        slopes = np.array([1, 1j]) @ angles.reshape(2, -1) / (2**body * TONE_SIZE)
        if not self.pulse.echoed:
            return slopes, np.zeros(len(slopes))
        signs = spins[flipped_states(body, self.pulse.echoed)][0]
        return slopes, 2 * signs.sum() * abs(slopes) ** 2 * np.cos(
            TWO_PI * frequencies * self._span
        )

    @property
    def _span(self) -> float:
        """The length of the pulse with its dark ends, in µs."""
        return len(self.pulse.drive.rabi) * self.pulse.drive.step * NS

    def _tone_on_pulse(self, term: str, frequencies: Floats, middle: float) -> Complexes:
        """Return ``tone_factors`` for one pulse, whose middle is at this time in µs."""
        response = self.pulse.response
        if term == "intensity_spectrum":
            kicks = np.append(self.pulse.drive.rabi[:, 0].real, 0.0)[:, None] * response.to_rabi
        else:
            kicks = -response.to_diagonal(response.sectors.excited.sum(axis=1)[:, None])[..., 0]
        kicks = TONE_SIZE * response.weights[:, None] * kicks
        times = middle + self._span * np.linspace(-0.5, 0.5, len(kicks))
        angles = TWO_PI * np.outer(frequencies, times)
        return self._factors_of(np.vstack([np.cos(angles), np.sin(angles)]) @ kicks)

    def _factors_of(self, errors: Complexes) -> Complexes:
        """Return one pulse's factors, from its first-order errors of shape (draws, states)."""
        sectors = self.pulse.response.sectors
        phases = errors[:, sectors.qubit].real
        leaked = np.abs(errors) ** 2 @ np.eye(len(sectors.qubit))[sectors.owner] - phases**2
        return np.exp(-1j * phases - leaked / 2)

    def atoms_per_leak(self, perturbation: Perturbation) -> float:
        errors = self._as_blockade_feels(perturbation).coefficients() @ self._responses
        excited = self.pulse.response.sectors.excited.sum(axis=1)
        weights = np.square(np.abs(errors)).sum(axis=0) * (excited > 0)
        return float(weights @ excited / weights.sum()) if weights.any() else 1.0

    def pulse_areas(self) -> Floats:
        """Return the area of one pulse on each atom, in rad. An echo plays it again."""
        return np.full(self.pulse.body, np.abs(self.pulse.rabi).sum() * NS)

    def scattering_factors(self, noise: Noise) -> Complexes:
        return self._with_echo(super().scattering_factors(noise))

    def decay_error(self, decay: Decay) -> float:
        """Return the gate error that decay adds, from the master equation with its branching.

        That is slow, and the error depends little on the fine shape of a pulse. So it is found on
        fewer samples, as the difference between the gate with and without decay on those.
        """
        drive, fastest = self.pulse.drive, self.pulse.plaquette.interactions.max()
        fastest = max(fastest, *(abs(c[:, 0]).max() for c in (drive.rabi, drive.detuning)))
        stride = int(min(1 / (fastest * drive.step * NS), len(drive.rabi) / _FEWEST_STEPS))
        if stride > 1:
            rabi, detuning = (np.append(c[::stride, 0], 0) for c in (drive.rabi, drive.detuning))
            drive = Drive.through(rabi, detuning, stride * drive.step)
        pulse = replace(self.pulse, drive=drive)
        return max(gate_error(pulse, decay) - max(gate_error(pulse), 0.0), 0.0)

    def stray_light_error(self, fraction: float) -> float:
        """Return the spectators' error. Their excited neighbours are taken not to shift them."""
        drive = replace(self.pulse.drive, rabi=fraction * self.pulse.drive.rabi)
        factors = gate_amplitudes(Cluster(np.zeros((1, 1))), drive, self.pulse.echoed is True)
        if isinstance(self.pulse.echoed, tuple):  # Most spectators are not flipped.
            factors = factors**2
        return float(1 - min(abs(factors.mean()) ** 2, 1.0) ** self.spectators) * bool(fraction)

    def _as_blockade_feels(self, perturbation: Perturbation) -> Perturbation:
        """Return the draws with the changes of V whose first-order effect is the true one.

        A blockaded pair acts through 1/V, and 1/(V + δV) − 1/V is −δV/V² times V/(V + δV).
        """
        interactions, changes = self.pulse.plaquette.interactions, perturbation.couplings
        blockaded = interactions > _BLOCKADED * np.abs(self.pulse.rabi).max(initial=0.0)
        shrink = np.ones_like(changes)
        np.divide(interactions, interactions + changes, out=shrink, where=blockaded)
        return replace(perturbation, couplings=changes * shrink)

    def _with_echo(self, factors: Complexes) -> Complexes:
        body, echoed = self.pulse.body, self.pulse.echoed
        return factors * factors[:, flipped_states(body, echoed)] if echoed else factors
