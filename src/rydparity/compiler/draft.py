"""A program's sequence, built for one protocol at one choice of angles."""

from dataclasses import dataclass, replace
from functools import cached_property

from pulser.register.base_register import BaseRegister

from rydparity.circuits.circuit import Circuit
from rydparity.compiler.angle_choice import AngleChoice
from rydparity.compiler.checks.result import ErrorLimits
from rydparity.compiler.forecast.fault_draws import ProgramNoise
from rydparity.compiler.forecast.forecaster import Forecaster
from rydparity.compiler.forecast.noisy_energy import NoisyEnergy
from rydparity.compiler.placement import WrittenCircuit, request_lone_gate, write_circuit
from rydparity.hardware.profiles.profile import Profile
from rydparity.hardware.register_atoms import positions_of
from rydparity.protocols.interface import PlanOptions, PlanRequest
from rydparity.protocols.plan import Plan
from rydparity.protocols.table import PROTOCOLS
from rydparity.qaoa.ansatz import PLAQUETTE_GATES, Ansatz, NativeGates


@dataclass(frozen=True, eq=False)
class Setup:
    """All of a program that does not depend on its angles.

    Attributes:
        ansatz: The family of circuits.
        forecaster: Holds the encoded problem and its energies.
        protocol: The gate protocol's name.
        machine: The profile, as the protocol sets it up.
        register: Where the atoms stand.
        cautions: What a user must know about that machine.
        options: The user's settings for the planning of gates.
        limits: The most that the checks before export may find.
        native: The gates that the ansatz should build its circuit from.
    """

    ansatz: Ansatz
    forecaster: Forecaster
    protocol: str
    machine: Profile
    register: BaseRegister
    cautions: tuple[str, ...]
    options: PlanOptions
    limits: ErrorLimits
    native: NativeGates = PLAQUETTE_GATES

    def circuit_at(self, choice: AngleChoice) -> Circuit:
        """Return the program's circuit at these angles."""
        return self.ansatz.circuit(choice.angles, self.native)

    def plan(self, choice: AngleChoice) -> Plan:
        """Plan the program's gates at these angles."""
        positions = positions_of(self.register)
        request = PlanRequest(self.circuit_at(choice), positions, self.machine, self.options)
        return PROTOCOLS[self.protocol].plan(request)

    def error_of_lone_gate(self, gamma: float) -> float:
        """Return the error of the program's largest plaquette, played alone at γ in rad."""
        body = max(map(len, self.forecaster.model.constraints))
        request = request_lone_gate(body, [gamma], self.machine, replace(self.options, rounds=None))
        return PROTOCOLS[self.protocol].plan(request).gate_budgets()[0].total


@dataclass(frozen=True, eq=False)
class Draft:
    """A program's sequence that the device accepts, with its angles."""

    setup: Setup
    choice: AngleChoice
    written: WrittenCircuit

    @classmethod
    def build(cls, setup: Setup, plan: Plan, choice: AngleChoice) -> "Draft":
        """Write the sequence, or raise a ``ViolationError``."""
        circuit = setup.circuit_at(choice)
        return cls(setup, choice, write_circuit(circuit, plan, setup.register, setup.machine))

    def at(self, choice: AngleChoice) -> "Draft":
        """Return the draft at other angles, keeping what the plan can keep."""
        plan = self.written.plan.for_circuit(self.setup.circuit_at(choice))
        return Draft.build(self.setup, plan, choice)

    @cached_property
    def noise(self) -> ProgramNoise:
        """The machine's noise, as it acts on this sequence."""
        return ProgramNoise(self.setup.forecaster.model, self.written)

    @cached_property
    def noisy_energy(self) -> NoisyEnergy:
        """The energy of its shots under that noise."""
        return self.setup.forecaster.noisy_energy(self.choice.angles, self.noise)
