"""What the gates of each layer gain, to be set against what their errors cost."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rydparity.circuits.layers import ParityGates
from rydparity.common.arrays import Floats
from rydparity.compiler.angle_choice import AngleChoice
from rydparity.physics.error_budget import GateBudget, drop_unmodelled
from rydparity.protocols.plan import Plan
from rydparity.qaoa.faults import Faults, draw_paired_normals
from rydparity.qaoa.model import ParityModel
from rydparity.simulators.energies.windows import Windows

_WINDOWS, _RUNS = 24, 48
_PROBE = 0.02  # errors on each atom, by which their cost is measured
_LOSS_WEIGHT = 4  # A lost atom, with those that it strands in |r⟩, costs this many X or Z errors.
_SLIGHT_GAIN = 0.005


@dataclass(frozen=True, eq=False)
class LayerGains:
    """The gains of one choice of angles, which are the same for every protocol."""

    model: ParityModel
    choice: AngleChoice

    def without_idle_gates(self, plan: Plan) -> AngleChoice:
        """Return the choice with γ = 0 wherever the plan's gates cost more than they gain.

        The layers are tried from the one that entangles least. The last one always stays, since
        a program with no gates at all is better off with other angles.
        """
        angles, dropped = self.choice.angles, list[int]()
        for layer in np.argsort(np.abs(np.sin(2 * angles[:, 2])))[:-1].tolist():
            trial = angles.copy()
            trial[layer, 2] = 0.0
            gain = self._energy(trial) - self._energy(angles)
            gamma = float(angles[layer, 2])
            gates = ParityGates.at_one_angle(self.model.constraints if gamma else (), gamma)
            errors = sum(map(_weigh_errors, plan.gate_budgets([gates])))
            # Gates that gain only a slight share of the energy get no benefit of the doubt.
            doubt = 2 if gain < _SLIGHT_GAIN * abs(self._energy(angles)) else 1
            if gain >= doubt * errors * self._cost_of_an_error:
                break
            angles, dropped = trial, [*dropped, layer + 1]
        if not dropped:
            return self.choice
        layers = f"layer{'s' * (len(dropped) > 1)} {', '.join(map(str, sorted(dropped)))}"
        note = f"the gates of {layers} would cost more than they gain, and are left out"
        return AngleChoice(angles, f"{self.choice.method}; {note}")

    @cached_property
    def _windows(self) -> Windows:
        return Windows(self.model, _WINDOWS, _RUNS)

    @cached_property
    def _known(self) -> dict[bytes, float]:
        return {}

    def _energy(self, angles: Floats) -> float:
        if angles.tobytes() not in self._known:
            self._known[angles.tobytes()] = self._windows.sample(angles).energy
        return self._known[angles.tobytes()]

    @cached_property
    def _cost_of_an_error(self) -> float:
        """By how much one X or Z error, anywhere in the program, raises the energy."""
        angles, shots = self.choice.angles, self._windows.shots
        shape, rng = (2, len(angles), self.model.atoms), np.random.default_rng(0)
        turns = np.sqrt(_PROBE / 2 / len(angles)) * draw_paired_normals(rng, shots, shape)
        faults = Faults.none(self.model, len(angles), shots)
        faults = replace(faults, z_angles=turns[:, 0], x_angles=turns[:, 1])
        cost = self._windows.sample(angles, faults).energy - self._energy(angles)
        return max(cost, 0.0) / (_PROBE * self.model.atoms)


def _weigh_errors(gate: GateBudget) -> float:
    """Return how many X or Z errors all the gates of this kind are worth."""
    errors = drop_unmodelled(gate.errors)
    losses = errors.get("decay", 0.0) + errors.get("scattering", 0.0)
    return gate.count * (gate.total + (_LOSS_WEIGHT - 1) * losses)
