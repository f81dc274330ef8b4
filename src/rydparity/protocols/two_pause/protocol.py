"""The protocol ``two-pause``."""

from typing import Any

from pulser.channels.base_channel import Channel

from rydparity.common.progress import Progress
from rydparity.hardware.profiles.profile import Profile
from rydparity.physics.cluster import Cluster
from rydparity.physics.gate_pulse import GatePulse
from rydparity.protocols.plaquette_protocol import PlaquetteProtocol
from rydparity.protocols.two_pause.design import TwoPauseDesign, solve_two_pause
from rydparity.protocols.two_pause.search import TwoPauseTask, design_two_pause


class TwoPauseProtocol(PlaquetteProtocol):
    """The paper's adiabatic ramps and pauses. A new γ changes only the hold times."""

    task_type, design_type = TwoPauseTask, TwoPauseDesign

    def design_task(self, profile: Profile, body: int) -> TwoPauseTask:
        return TwoPauseTask.of(profile, body)

    def search(self, task: Any, *, seed: int, progress: Progress, effort: float) -> TwoPauseDesign:
        return design_two_pause(task, seed=seed, progress=progress, effort=effort)

    def solve_pulse(
        self, design: TwoPauseDesign, plaquette: Cluster, gamma: float, channel: Channel
    ) -> GatePulse:
        return solve_two_pause(
            design.at(float(plaquette.interactions.max())), plaquette, gamma, channel
        )


TWO_PAUSE = TwoPauseProtocol(
    remedies={
        "diabatic": "or lower ramp_infidelity",
        "decay": "or use the protocol optimal",
        "position": "or use the protocol robust",
        "amplitude": "or use the protocol robust",
        "detuning": "or use the protocol optimal, which is shorter",
    }
)
