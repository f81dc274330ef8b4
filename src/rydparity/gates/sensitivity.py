"""What each imperfection does to one gate, as a factor on each of its amplitudes.

Noise is taken to first order in the exponent: it turns the phase of each qubit state, and drains
its amplitude into |r⟩. That holds even where the phases are far from small.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rydparity.arrays import Complexes, Floats
from rydparity.gates.cluster import Cluster, van_der_waals
from rydparity.gates.fidelity import amplitude_error, gate_error
from rydparity.gates.plaquette import plaquette_pair
from rydparity.gates.propagator import Drive
from rydparity.gates.protocol import GatePulse, gate_amplitudes
from rydparity.gates.response import pair_terms
from rydparity.hardware.profile import Profile
from rydparity.units import NS

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(6)
GAUSSIAN = (_NODES, _WEIGHTS / _WEIGHTS.sum())
"""Values and weights that average a smooth function over one standard normal number."""
_POSITION_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """One pulse on one machine. A table has shape (draws, 2**body), and is all ones if ideal."""

    pulse: GatePulse
    profile: Profile

    @cached_property
    def _integrals(self) -> Complexes:
        """Shape (terms, states): the response to Ω, to the excitation number, and to each Vᵢⱼ."""
        response = self.pulse.response
        terms = np.column_stack(
            [response.sectors.excited.sum(axis=1), pair_terms(response.sectors)]
        )
        rabi = np.append(self.pulse.drive.rabi[:, 0].real, 0.0)
        diagonal = np.tensordot(response.weights, response.to(terms), 1)
        return np.vstack([(response.weights * rabi) @ response.to_rabi, diagonal.T])

    def diabatic(self) -> Complexes:
        pulse = self.pulse
        return (gate_amplitudes(pulse.plaquette, pulse.drive, pulse.echoed) / pulse.target)[None]

    def decay(self) -> Complexes:
        excited = self._integrals[1, self.pulse.response.sectors.qubit].real
        return self._both_pulses(np.exp(-excited / (2 * self.profile.decay.lifetime))[None] + 0j)

    def amplitude(self, normals: Floats) -> Complexes:
        return self._table(np.outer(self.profile.noise.amplitude * normals, self._integrals[0]))

    def detuning(self, normals: Floats) -> Complexes:
        return self._table(np.outer(-self.profile.noise.detuning * normals, self._integrals[1]))

    def position(self, places: Floats, normals: Floats) -> Complexes:
        """``places`` has shape (body, 3), and ``normals`` one such for each draw."""
        first, second = np.triu_indices(self.pulse.body, 1)
        moved = places + self.profile.noise.position * normals
        c6 = self.profile.c6
        couplings = c6 / ((moved[:, first] - moved[:, second]) ** 2).sum(axis=-1) ** 3
        shifts = couplings - van_der_waals(places, c6)[first, second]
        return self._table(shifts @ self._integrals[2:])

    @cached_property
    def errors(self) -> dict[str, float]:
        """The gate error from each cause on its own. Decay is from the master equation."""
        profile = self.profile
        body = self.pulse.body
        nodes, weights = GAUSSIAN
        places = plaquette_pair(profile.geometry, body, profile.spacing, 2)[0]
        normals = np.random.default_rng(0).normal(size=(_POSITION_DRAWS, body, 3))
        diabatic = max(gate_error(self.pulse), 0.0)
        return {
            "diabatic": diabatic,
            "decay": max(gate_error(self.pulse, profile.decay) - diabatic, 0.0),
            "position": float(table_errors(self.position(places, normals)).mean()),
            "amplitude": float(table_errors(self.amplitude(nodes)) @ weights),
            "detuning": float(table_errors(self.detuning(nodes)) @ weights),
        }

    @cached_property
    def spectator_error(self) -> float:
        """Of one atom under the stray light of one gate, with no shift from excited neighbours."""
        drive = self.pulse.drive
        stray = Drive(self.profile.stray_rabi * drive.rabi, drive.detuning, drive.step)
        table = gate_amplitudes(Cluster(np.zeros((1, 1))), stray, self.pulse.echoed)
        return float(max(1 - abs(table.mean()) ** 2, 0.0)) * bool(self.profile.stray_rabi)

    def _table(self, errors: Complexes) -> Complexes:
        sectors = self.pulse.response.sectors
        phases = errors[:, sectors.qubit].real
        leaked = np.abs(errors) ** 2 @ np.eye(len(sectors.qubit))[sectors.owner] - phases**2
        return self._both_pulses(np.exp(-1j * phases - leaked / 2))

    def _both_pulses(self, table: Complexes) -> Complexes:
        return table * table[:, ::-1] if self.pulse.echoed else table


def dephasing_error(atoms: int, duration: float, profile: Profile) -> float:
    """Of atoms on the equator, which is the worst case, over a duration in ns."""
    return float(1 - ((1 + np.exp(-profile.noise.dephasing * duration * NS)) / 2) ** atoms)


def table_errors(tables: Complexes) -> Floats:
    """1 − average gate fidelity, for each row of factors on the amplitudes."""
    return np.maximum([amplitude_error(table) for table in tables], 0.0)
