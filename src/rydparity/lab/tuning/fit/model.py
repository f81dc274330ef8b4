"""The parameters of the machine that is fitted to the counts, and what is assumed of their sizes.

A vector of parameters is in units of those sizes, so that before any counts it is standard normal.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rydparity.common.arrays import Floats, level_table
from rydparity.common.units import MHZ
from rydparity.hardware.learnt_response import (
    BUMPS,
    DETUNING_SIZES,
    RABI_SIZES,
    TAIL,
    response_terms,
)
from rydparity.hardware.profiles.measured_gates import LearntResponse
from rydparity.hardware.profiles.profile import Profile
from rydparity.lab.tuning.fit.operations import RydbergLight
from rydparity.physics.cluster import H, R
from rydparity.physics.side_by_side import Steps

NOISE_KINDS = (
    *("amplitude", "detuning", "Doppler", "position"),
    *("decay to g", "decay to h", "loss", "phase flips", "bit flips"),
    *("missing atoms", "atoms that start in h"),
)
"""The kinds of noise whose strengths are fitted. The last two are errors of preparation."""


@dataclass(frozen=True, eq=False)
class Model:
    """The machine's possible flaws and noise, for one plaquette.

    Attributes:
        profile: The machine as it is believed to be.
        interactions: Vᵢⱼ of the plaquette's atoms according to the profile, in rad/µs.
        unit: The Rydberg laser's full power, in rad/µs.
        span: The time in ns over which the free-form terms are spread.
        held_scale: The scale of V if it is not fitted, because other tuned gates rely on it.
    """

    profile: Profile
    interactions: Floats
    unit: float
    span: float
    held_scale: float | None = None
    _drives: dict[RydbergLight, tuple[Steps, Floats, Floats]] = field(
        default_factory=dict, repr=False
    )

    @property
    def body(self) -> int:
        """The number of atoms."""
        return len(self.interactions)

    @cached_property
    def bonds(self) -> tuple[np.ndarray, np.ndarray]:
        """The first and the second atom of every pair."""
        first, second = np.triu_indices(self.body, 1)
        return first, second

    @cached_property
    def sizes(self) -> dict[str, Floats]:
        """The assumed size of each parameter, by group. Frequencies are in units of full power."""
        each = np.ones(self.body)
        groups = {
            "rabi": RABI_SIZES,
            "detuning": DETUNING_SIZES,
            "interaction": [0.0 if self.held_scale else 0.1],
            "qubit shift": [0.02],
            "dark detuning": [0.03],
            "Raman gains": [0.01, 0.01, 0.01],  # global and local rotations, and light shifts
            "site gains": 0.01 * each,
            "site detunings": 0.004 * each,
            "site shifts": 0.003 * each,
            "bonds": np.full(len(self.bonds[0]), 0.02),
            # What follows leaves the amplitudes as they are.
            "noise": [4.0, 4.0, 4.0, 4.0, 1.0, 1.0, 3.0, 2.0, 2.0, 0.02, 0.01],
            "false ones": np.append(0.03, 0.01 * each),
            "false zeros": np.append(0.05, 0.01 * each),
            "r reads 1": [0.15],
        }
        return {name: np.array(sizes) for name, sizes in groups.items()}

    @cached_property
    def places(self) -> dict[str, slice]:
        """Where each group lies in a vector of parameters."""
        ends = np.cumsum([len(sizes) for sizes in self.sizes.values()]).tolist()
        return dict(zip(self.sizes, map(slice, [0, *ends], ends), strict=False))

    @property
    def count(self) -> int:
        """The number of parameters."""
        return sum(map(len, self.sizes.values()))

    @property
    def coherent_count(self) -> int:
        """The number of parameters that change the amplitudes. They come first."""
        return self.places["noise"].start

    @cached_property
    def free_form(self) -> Floats:
        """1 for each free-form term, whose weight holds only near the pulse it was fitted on."""
        marks = np.zeros(self.count)
        for name in ("rabi", "detuning"):
            marks[self.places[name]][-BUMPS:] = 1.0
        return marks

    @cached_property
    def common(self) -> Floats:
        """0 for each parameter that tells one atom or bond from the others, and otherwise 1."""
        marks = np.ones(self.count)
        marks[self.places["site gains"].start : self.places["bonds"].stop] = 0.0
        return marks

    def values(self, parameters: Floats, group: str) -> Floats:
        """Return a group's values, from parameters of shape (count,) or (count, machines)."""
        return np.asarray((parameters[self.places[group]].T * self.sizes[group]).T)

    def interaction_scale(self, parameters: Floats) -> Floats:
        """Return the real V over the profile's."""
        return np.exp(self.values(parameters, "interaction")[0]) * (self.held_scale or 1.0)

    def dark_detuning(self, parameters: Floats) -> Floats:
        """Return Δ between pulses in rad/µs: the laser's offset, or something near it."""
        parts = (self.values(parameters, group)[0] for group in ("detuning", "dark detuning"))
        return np.asarray(self.unit * sum(parts))

    def response(self, parameters: Floats) -> LearntResponse:
        """Return the part of these parameters that holds for any atoms."""
        return LearntResponse(
            unit_mhz=self.unit / MHZ,
            span_ns=self.span,
            interaction_scale=float(self.interaction_scale(parameters).clip(0.1, 10).round(6)),
            qubit_shift=round(float(self.values(parameters, "qubit shift")[0]), 6),
            rabi=tuple(self.values(parameters, "rabi").round(6).tolist()),
            detuning=tuple(self.values(parameters, "detuning").round(6).tolist()),
        )

    def drive_terms(self, light: RydbergLight) -> tuple[Steps, Floats, Floats]:
        """Return the pulse's steps, and on them the areas of Ω and Δ, each before its terms."""
        if light not in self._drives:
            steps = Steps.for_pulse(
                light.channel, light.rabi, light.detuning, self.interactions.max()
            )
            terms = response_terms(light.rabi, light.detuning, self.unit, self.span)
            rabi, detuning = (
                steps.areas(np.vstack([np.pad(own, (0, TAIL)), added]))
                for own, added in zip((light.rabi, light.detuning), terms, strict=True)
            )
            self._drives[light] = steps, rabi, detuning
        return self._drives[light]

    def readout(self, parameters: Floats) -> Floats:
        """Return the probability of each bit string, given each of the 3**body states."""
        ones, zeros = (self.values(parameters, name) for name in ("false ones", "false zeros"))
        (excited,) = self.values(parameters, "r reads 1")
        levels, matrix = level_table(self.body), np.ones((1, 3**self.body))
        for atom, level in enumerate(levels.T):
            one = np.where(level == H, 1 - zeros[0] - zeros[1 + atom], ones[0] + ones[1 + atom])
            one = one + excited * (level == R)
            matrix = (matrix[:, None] * np.array([1 - one, one])).reshape(-1, len(levels))
        return matrix
