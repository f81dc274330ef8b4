"""The protocols ``optimal`` and ``robust``."""

from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from rydparity.common.arrays import Floats
from rydparity.common.progress import Progress
from rydparity.hardware.profiles.profile import Profile
from rydparity.physics.noise.table import lab_noise
from rydparity.protocols.library import PulseLibrary
from rydparity.protocols.optimal.family import PulseFamily, needs_flips, solve_from_family
from rydparity.protocols.optimal.search import design_family, design_pulse
from rydparity.protocols.optimal.task import ControlTask
from rydparity.protocols.plaquette_protocol import PlaquetteProtocol

_CALIBRATION_PULSE_ERROR = 1e-3


@dataclass(frozen=True, kw_only=True)
class SmoothPulseProtocol(PlaquetteProtocol):
    """One smooth pulse and Z corrections, designed with or without the profile's noise."""

    against_noise: bool
    task_type, design_type = ControlTask, PulseFamily
    search = staticmethod(design_family)
    solve_pulse = staticmethod(solve_from_family)

    def list_objections(self, profile: Profile) -> list[str]:
        pointless = self.against_noise and not lab_noise(profile).changes_hamiltonian
        return ["the profile gives no noise"] if pointless else []

    def design_task(self, profile: Profile, body: int) -> ControlTask:
        return ControlTask.of(profile, body, robust=self.against_noise)

    def calibration_pulse(
        self, profile: Profile, gamma: float, library: PulseLibrary, seed: int, progress: Progress
    ) -> tuple[Floats, Floats]:
        """Design just the one pulse if no family is stored, which takes seconds, not minutes."""
        if self.against_noise or library.find(task := self.design_task(profile, 4)):
            return super().calibration_pulse(profile, gamma, library, seed, progress)
        progress("designing one pulse", 0, 1)
        played = -gamma if task.excites_diagonal and needs_flips(4, gamma) else gamma
        with threadpool_limits(1):
            pulse = design_pulse(task, played, _CALIBRATION_PULSE_ERROR, seed=seed)
        return task.search_bounds.clip_samples(*pulse.samples())


OPTIMAL = SmoothPulseProtocol(
    against_noise=False,
    listed_with="two-pause",
    remedies=dict.fromkeys(("position", "amplitude"), "or use the protocol robust"),
)
ROBUST = SmoothPulseProtocol(
    against_noise=True, remedies={"detuning": "or use the protocol optimal, which is shorter"}
)
