"""What the gates of each layer gain, to be set against what their errors cost."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rydparity.circuits.layers import ParityGates
from rydparity.common.arrays import Floats
from rydparity.compiler.angle_choice import AngleChoice
from rydparity.compiler.forecast.constants import CONSTANTS
from rydparity.physics.error_budget import GateBudget, drop_unmodelled
from rydparity.protocols.plan import Plan
from rydparity.qaoa.faults import Faults, draw_paired_normals
from rydparity.qaoa.model import ParityModel
from rydparity.simulators.energies.windows import Windows

_WINDOWS, _RUNS = 24, 48
_PROBE = 0.02  # errors on each atom, by which their cost is measured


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
        angles, dropped, avoided = self.choice.angles, list[int](), 0.0
        for layer in np.argsort(np.abs(np.sin(2 * angles[:, 2])))[:-1].tolist():
            trial = angles.copy()
            trial[layer, 2] = 0.0
            gain = self._energy(trial) - self._energy(angles)
            gamma = float(angles[layer, 2])
            gates = ParityGates.at_one_angle(self.model.constraints if gamma else (), gamma)
            errors = sum(map(_weigh_errors, plan.gate_budgets([gates])))
            # Gates that gain only a slight share of the energy get no benefit of the doubt.
            doubt = 2 if gain < CONSTANTS.slight_gain * abs(self._energy(angles)) else 1
            if gain >= doubt * errors * self._cost_of_an_error:
                break
            angles, dropped, avoided = trial, [*dropped, layer + 1], avoided + errors
        if not dropped:
            return self.choice
        layers = f"layer{'s' * (len(dropped) > 1)} {', '.join(map(str, sorted(dropped)))}"
        ideal = self._energy(self.choice.angles)
        gain = self._energy(angles) - ideal
        # Many errors shrink the energy exponentially, and not in proportion to their number.
        cost = -abs(ideal) * np.expm1(-avoided * self._cost_of_an_error / (abs(ideal) or 1.0))
        note = (
            f"the gates of {layers} would gain too little for what they cost, and are left out: "
            f"they would change the energy by about {-gain:+.2g} if they were perfect, and by "
            f"roughly {cost - gain:+.2g} with their errors"
        )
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
    return gate.count * (gate.total + (CONSTANTS.loss_weight - 1) * losses)
