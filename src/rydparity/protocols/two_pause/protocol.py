"""The protocol ``two-pause``."""

from pulser.channels.base_channel import Channel

from rydparity.physics.cluster import Cluster
from rydparity.physics.gate_pulse import GatePulse
from rydparity.protocols.plaquette_protocol import PlaquetteProtocol
from rydparity.protocols.two_pause.design import TwoPauseDesign, solve_two_pause
from rydparity.protocols.two_pause.search import TwoPauseTask, design_two_pause


class TwoPauseProtocol(PlaquetteProtocol):
    """The paper's adiabatic ramps and pauses. A new γ changes only the hold times."""

    task_type, design_type = TwoPauseTask, TwoPauseDesign
    design_task = staticmethod(TwoPauseTask.of)
    search = staticmethod(design_two_pause)

    def solve_pulse(
        self, design: TwoPauseDesign, plaquette: Cluster, gamma: float, channel: Channel
    ) -> GatePulse:
        scaled = design.at(float(plaquette.interactions.max()))
        return solve_two_pause(scaled, plaquette, gamma, channel)


TWO_PAUSE = TwoPauseProtocol(
    remedies={
        "diabatic": "or lower ramp_infidelity",
        "decay": "or use the protocol optimal",
        "position": "or use the protocol robust",
        "amplitude": "or use the protocol robust",
        "detuning": "or use the protocol optimal, which is shorter",
    }
)
