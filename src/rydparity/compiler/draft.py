"""A program's sequence, built for one protocol at one choice of angles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pulser
from pulser.register.base_register import BaseRegister

from rydparity.common.arrays import Floats
from rydparity.compiler.angle_choice import AngleChoice
from rydparity.compiler.forecast.fault_draws import ProgramNoise
from rydparity.compiler.forecast.forecaster import Forecaster
from rydparity.compiler.forecast.noisy_energy import NoisyEnergy
from rydparity.compiler.placement import build_within_limits
from rydparity.hardware.profiles.profile import QUBIT_BASIS, Profile
from rydparity.protocols.plan import Plan
from rydparity.sequences.builder import SequenceBuilder


@dataclass(frozen=True, eq=False)
class Setup:
    """All of a program that does not depend on its angles.

    Attributes:
        forecaster: Holds the encoded problem and its energies.
        protocol: The gate protocol's name.
        machine: The profile, as the protocol sets it up.
        register: Where the atoms stand.
        cautions: What a user must know about that machine.
        crosstalk_budget: The error that a plaquette may take from others in one layer.
        max_gate_error: The most that a gate may show in emulation.
        max_error: The most that the whole program may show.
    """

    forecaster: Forecaster
    protocol: str
    machine: Profile
    register: BaseRegister
    cautions: tuple[str, ...]
    crosstalk_budget: float
    max_gate_error: float
    max_error: float


@dataclass(frozen=True, eq=False)
class Draft:
    """A sequence that the device accepts, with the plan of its gates and its angles."""

    setup: Setup
    plan: Plan
    choice: AngleChoice
    sequence: pulser.Sequence

    @classmethod
    def build(cls, setup: Setup, plan: Plan, choice: AngleChoice) -> "Draft":
        """Write the sequence, or raise a ``ViolationError``. A layer with γ = 0 plays no gates."""
        model = setup.forecaster.model

        def write(builder: SequenceBuilder) -> None:
            builder.rotate(np.pi / 4, axis=-np.pi / 2)  # |+…+⟩
            if not model.constraints:
                builder.stay_dark()
            for alpha, beta, gamma in choice.angles.tolist():
                plan.play(builder, gamma, beta * np.array(model.fields), alpha)
            builder.sequence.measure(QUBIT_BASIS)

        sequence = build_within_limits(write, setup.register, setup.machine, plan.lit())
        return cls(setup, plan, choice, sequence)

    def at(self, choice: AngleChoice) -> "Draft":
        """Return the draft at other angles, keeping what the plan can keep."""
        return Draft.build(self.setup, self.plan.at_angles(played_gammas(choice.angles)), choice)

    @cached_property
    def noise(self) -> ProgramNoise:
        """The machine's noise, as it acts on this sequence."""
        model, gammas = self.setup.forecaster.model, self.choice.angles[:, 2].tolist()
        return ProgramNoise(model, self.plan, gammas, self.sequence, self.setup.machine)

    @cached_property
    def noisy_energy(self) -> NoisyEnergy:
        """The energy of its shots under that noise."""
        return self.setup.forecaster.noisy_energy(self.choice.angles, self.noise)


def played_gammas(angles: Floats) -> list[float]:
    """Return the γ of the layers that have gates, for angles of shape (depth, 3)."""
    return [gamma for gamma in angles[:, 2].tolist() if gamma]
