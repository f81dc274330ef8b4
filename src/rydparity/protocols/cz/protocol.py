"""The protocol ``cz``."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rydparity.common.errors import InputError
from rydparity.hardware.limits.violation import Violation
from rydparity.hardware.profiles.profile import RYDBERG_BASIS, Profile, channel_id
from rydparity.protocols.cz.plan import CzPlan
from rydparity.protocols.interface import (
    GateProtocol,
    PlanRequest,
    missing_channels,
    offered_interaction,
    strongest_interaction,
)
from rydparity.protocols.measured_plan import with_measurements
from rydparity.protocols.plan import Plan

_STRONG_ENOUGH = 8  # V over Ω_max. Moving the atoms closer than this gains little.


class CzProtocol(GateProtocol):
    """Plaquette gates made of two-body gates, which neighbours share. It stores no design."""

    def adapt_profile(self, profile: Profile) -> Profile:
        """Return the profile with its atoms moved closer, where it allows a stronger blockade."""
        device = profile.device
        local = channel_id(profile.device, RYDBERG_BASIS, "Local")
        if local is None:
            return profile
        allowed = strongest_interaction(profile)
        wanted = max(
            _STRONG_ENOUGH * (device.channels[local].max_amp or np.inf), profile.interaction
        )
        offered = offered_interaction(profile, min(allowed, wanted))
        if offered > allowed * (1 + 1e-9) or math.isclose(
            offered, profile.interaction, rel_tol=1e-4
        ):
            return profile
        return replace(profile, interaction=offered)

    def find_missing_channels(self, profile: Profile, one_plaquette: bool) -> Iterable[Violation]:
        return missing_channels(profile, lit_at_once=1, globally=False)

    def plan(self, request: PlanRequest) -> Plan:
        if request.options.rounds is not None:
            raise InputError(
                "rounds: the protocol cz takes its rounds from the crosstalk budget; leave it auto"
            )
        return with_measurements(CzPlan.of(request), self, request.profile)


CZ = CzProtocol()
