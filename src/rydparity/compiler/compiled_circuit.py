"""Any circuit, as a validated sequence."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rydparity.circuits.circuit import Circuit, circuit_on, layers_of
from rydparity.circuits.layers import CircuitLayer
from rydparity.common.arguments import check_types
from rydparity.common.errors import CheckFailedError, InputError, require_range, warn
from rydparity.common.progress import Progress, silent
from rydparity.compiler.checks.result import DEFAULT_MAX_ERROR, MAX_GATE_ERROR, ErrorLimits
from rydparity.compiler.exportable import Exportable
from rydparity.compiler.placement import (
    describe_setup,
    name_protocols,
    place_atoms,
    require_room,
    set_up_machine,
    write_circuit,
)
from rydparity.export.figures import outcome_figure
from rydparity.export.stored_circuit import circuit_entries
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.hardware.profiles.profile import Profile
from rydparity.hardware.register_atoms import positions_of
from rydparity.protocols.interface import PlanOptions, PlanRequest
from rydparity.protocols.table import PROTOCOLS
from rydparity.sequences.global_rotations import commonest_angle

MAX_CIRCUIT_LAYERS = 1000


@dataclass(frozen=True, kw_only=True, eq=False)
class CompiledCircuit(Exportable):
    """A sequence that plays a circuit from |0…0⟩, and ends with a measurement of every atom.

    Attributes:
        sequence: An ordinary ``pulser.Sequence``, on the profile's device.
        profile: The machine that it is for.
        protocol: The gate protocol's name.
        warnings: What must be known before it is run.
    """

    _options: PlanOptions = field(repr=False)

    def _purpose_entries(self) -> dict[str, Any]:
        worst = float(self._plan.crosstalk.max(initial=0.0))
        crosstalk = {"worst_plaquette": worst, "budget": self._options.crosstalk_budget}
        return circuit_entries(self._written.circuit) | {"crosstalk": crosstalk}

    def _figures(self, round: int | None) -> dict[str, Figure]:
        outcomes = next((check.outcomes for check in self.check() if check.outcomes), None)
        return super()._figures(round) | (
            {"outcomes": outcome_figure(outcomes)} if outcomes else {}
        )


@check_types
def compile_circuit(
    circuit: Circuit,
    *,
    profile: ProfileLike = "paper",
    protocol: str = "two-pause",
    crosstalk_budget: float = 1e-3,
    max_gate_error: float = MAX_GATE_ERROR,
    max_error: float = DEFAULT_MAX_ERROR,
    library: str | Path | None = None,
    progress: Progress = silent,
) -> CompiledCircuit:
    """Compile a circuit into a sequence that the profile's device accepts.

    Rotations are merged, and commuting gates are gathered into layers and lit in rounds. The final
    state is the circuit's, up to a global phase.

    Args:
        circuit: The circuit. Later changes to it do not reach the result.
        profile: A shipped name, a file, a ``Profile`` or a Pulser device.
        protocol: The gate protocol's name, or ``auto`` for the one with the least error budget.
        crosstalk_budget: The error that one gate may take from others in one layer.
        max_gate_error: The most that a gate may show in emulation, without decay.
        max_error: The largest total variation distance from the ideal distribution that the whole
            sequence may show in emulation, as for ``compile``.
        library: The folder of stored pulses. By default it is ``$RYDPARITY_PULSES``, or else one in
            the user's data folder.
        progress: Is called with the stage, the steps done and the steps in all.

    Returns:
        The compiled circuit. It is emulated when it is checked or exported.

    Raises:
        InputError: A file or an argument cannot be used, or there are more than 1,000 layers.
        ViolationError: The profile cannot run the circuit.
        CheckFailedError: No pulse was found within the profile's limits.

    Example:
        >>> import rydparity as rp
        >>> bell = rp.Circuit(1, 2)
        >>> bell.h(0)
        >>> bell.cx(0, 1)
        >>> rp.emulate(rp.compile_circuit(bell)).probabilities.round(2).tolist()
        [0.5, 0.0, 0.0, 0.5]
    """
    lab, protocols = load_profile(profile), name_protocols(protocol)
    require_range("the crosstalk budget", crosstalk_budget, 0, 1)
    limits = ErrorLimits.of(max_gate_error, max_error)
    options = PlanOptions(library, progress, None, crosstalk_budget)
    require_room(lab, protocols[0], len(circuit.sites), at_least=False)
    first, *others = checked_layers(circuit)
    merged = circuit_on(circuit.sites, [_acting_on_zeros(first), *others])
    candidates, refusals = [], []
    for name in protocols:
        try:
            candidates.append(_compile_under(name, merged, lab, options, limits))
        except CheckFailedError as refusal:
            refusals.append(refusal)
    if not candidates:
        raise refusals[-1]
    best = candidates[0]
    if len(candidates) > 1:
        candidates.sort(key=lambda compiled: compiled.error_budget.total)
        sound = (c for c in candidates if all(check.passed is not False for check in c.check()))
        best = next(sound, candidates[0])
    for caution in best.warnings:
        warn(caution)
    return best


def checked_layers(circuit: Circuit) -> tuple[CircuitLayer, ...]:
    """Return a user's circuit as layers, or refuse it if they are too many."""
    layers = layers_of(circuit)
    if len(layers) - 1 > MAX_CIRCUIT_LAYERS:
        raise InputError(
            f"the circuit has {len(layers) - 1:,} layers of gates, past the limit of "
            f"{MAX_CIRCUIT_LAYERS:,}"
        )
    return layers


def _acting_on_zeros(layer: CircuitLayer) -> CircuitLayer:
    """Return a layer that does the same to |0…0⟩, and whose tilts need no light shift first."""
    phases, tilted = layer.rotations.phases, layer.rotations.tilts > 0
    z = np.where(tilted, commonest_angle(phases[tilted]) - phases, 0.0) / 2
    return replace(layer, rotations=replace(layer.rotations, z=z))


def _compile_under(
    protocol: str, circuit: Circuit, lab: Profile, options: PlanOptions, limits: ErrorLimits
) -> CompiledCircuit:
    machine = set_up_machine(lab, protocol, options.library, options.progress)
    register = place_atoms(circuit, machine, protocol)
    plan = PROTOCOLS[protocol].plan(PlanRequest(circuit, positions_of(register), machine, options))
    written = write_circuit(circuit, plan, register, machine)
    return CompiledCircuit(
        sequence=written.sequence,
        profile=machine,
        protocol=protocol,
        warnings=tuple(describe_setup(lab, machine, protocol)),
        _written=written,
        _limits=limits,
        _options=options,
    )
