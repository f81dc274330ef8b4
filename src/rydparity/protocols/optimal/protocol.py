"""The protocols ``optimal`` and ``robust``."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pulser.channels.base_channel import Channel
from threadpoolctl import threadpool_limits

from rydparity.common.arrays import Floats
from rydparity.common.compute.parallel import map_on_cores
from rydparity.common.errors import CheckFailedError
from rydparity.common.progress import Progress, silent
from rydparity.hardware.profiles.profile import QUBIT_BASIS, Profile, channel_id
from rydparity.physics.cluster import Cluster
from rydparity.physics.gate_pulse import GatePulse
from rydparity.physics.noise.gate_errors import raman_errors
from rydparity.physics.noise.table import lab_noise
from rydparity.protocols.library import PulseLibrary, StoredDesign
from rydparity.protocols.optimal.descent import descents_for
from rydparity.protocols.optimal.echo import ROW
from rydparity.protocols.optimal.family import PulseFamily, needs_flips, solve_from_family
from rydparity.protocols.optimal.search import design_family, design_pulse
from rydparity.protocols.optimal.spacing import SpacingDesign, SpacingTask, design_spacing
from rydparity.protocols.optimal.stored_starts import choose_start, design_members, is_near
from rydparity.protocols.optimal.task import ControlTask
from rydparity.protocols.plaquette_protocol import PlaquetteProtocol
from rydparity.sequences.builder import only_shifts_locally

_CALIBRATION_PULSE_ERROR = 1e-3
_MOST_LONE_ANGLES = 4  # More, each from random pulses, would take longer than the whole family.


@dataclass(frozen=True, kw_only=True)
class SmoothPulseProtocol(PlaquetteProtocol):
    """One smooth pulse and Z corrections, designed with or without the profile's noise."""

    against_noise: bool
    task_type, design_type = ControlTask, PulseFamily
    other_stored_types = ((SpacingTask, SpacingDesign),)
    search = staticmethod(design_family)
    solve_pulse = staticmethod(solve_from_family)

    def list_objections(self, profile: Profile) -> list[str]:
        pointless = self.against_noise and not lab_noise(profile).changes_hamiltonian
        return ["the profile gives no noise"] if pointless else []

    def design_task(self, profile: Profile, body: int) -> ControlTask:
        return ControlTask.of(profile, body, robust=self.against_noise)

    def choose_spacing(
        self,
        profile: Profile,
        library: PulseLibrary,
        progress: Progress,
        anew_with_seed: int | None = None,
    ) -> Profile:
        """Under ``robust``, choose the V whose pulses have the least error, if there is a range."""
        if not self.against_noise or (task := SpacingTask.of(profile)) is None:
            return profile
        design = None if anew_with_seed is not None else library.load(task, SpacingDesign)
        if design is None:
            starts = [] if anew_with_seed is not None else library.nearest(task, SpacingDesign)
            start, seed = next(iter(starts), None), anew_with_seed or 0
            origin = start.name if start else None
            with self._searching(task, library, f"seed {seed}, from {origin}") as journal:
                design = design_spacing(task, start, seed, journal, progress)
                library.store(task, design, seed, origin)
        return replace(profile, interaction=task.tasks[design.chosen].interaction)

    def is_complete(self, design: PulseFamily) -> bool:
        return all(design.pulses)

    def ensure_design(
        self, task: Any, gammas: Sequence[float] | None, library: PulseLibrary, progress: Progress
    ) -> StoredDesign:
        """Design just the members that these angles need, and store each as soon as it is found."""

        def stored_family() -> PulseFamily:
            family: PulseFamily | None = library.load(task, PulseFamily)
            return family or PulseFamily.empty(task)

        family = stored_family()
        angles = family.angles.tolist()
        needed = {
            k for g in (angles if gammas is None else gammas) for k in family.members_for(g)[:1]
        }
        missing = sorted(member for member in needed if family.pulses[member] is None)
        starts = library.nearest(task, PulseFamily) if missing else []
        far = [k for k in missing if not is_near(task, choose_start(starts, angles[k]))]
        if len(far) > _MOST_LONE_ANGLES:
            self.design_anew(task, library, 0, progress)
            family = stored_family()
        elif missing:
            names = "; ".join(start.name for start in starts)
            with self._searching(task, library, f"from {names}") as journal:
                found = design_members(
                    task, [angles[k] for k in missing], starts, journal, progress
                )
                for member, (pulse, origin) in zip(missing, found, strict=True):
                    # Another process may have added members meanwhile, or may yet write over ours.
                    family = family.completed_by(stored_family()).with_member(member, pulse, origin)
                    library.store(task, family, 0)
        return StoredDesign(task, family, library.destination(task).name, None)

    def gate_pulses(
        self,
        profile: Profile,
        body: int,
        gammas: Iterable[float],
        library: PulseLibrary,
        progress: Progress = silent,
    ) -> list[GatePulse]:
        """Where several kinds of gate are exact, design those that may win, and play the best."""
        task, angles = self.design_task(profile, body), list(gammas)
        if not task.rivals or not angles:
            return super().gate_pulses(profile, body, angles, library, progress)
        self.require_suitable(profile)
        best: dict[float, StoredDesign] = {}
        errors = dict.fromkeys(angles, math.inf)
        for one in (task, *task.rivals):
            beatable = [gamma for gamma in errors if errors[gamma] > one.least_error]
            try:
                stored = self.ensure_design(one, beatable, library, progress)
            except CheckFailedError:
                if not best and one == task.rivals[-1]:
                    raise
                continue
            for gamma in beatable:
                if (error := _estimate_error(stored, gamma, profile)) < errors[gamma]:
                    best[gamma], errors[gamma] = stored, error

        def solve(gamma: float) -> GatePulse:
            return self.solve_stored(best[gamma], task.plaquette, gamma, profile.rydberg_channel)

        return list(map_on_cores(solve, angles))

    def solve_stored(
        self, stored: StoredDesign, plaquette: Cluster, gamma: float, channel: Channel
    ) -> GatePulse:
        task = stored.task if self.against_noise else None
        return solve_from_family(stored.design, plaquette, gamma, channel, task)

    def calibration_pulse(
        self, profile: Profile, gamma: float, library: PulseLibrary, seed: int, progress: Progress
    ) -> tuple[Floats, Floats]:
        """Design just the one pulse if no family is stored, which takes a second."""
        if self.against_noise or library.find(task := self.design_task(profile, 4)):
            return super().calibration_pulse(profile, gamma, library, seed, progress)
        progress("designing one pulse", 0, 1)
        played = -gamma if task.excites_diagonal and needs_flips(4, gamma) else gamma
        with threadpool_limits(1):
            pulse = design_pulse(task, played, _CALIBRATION_PULSE_ERROR, seed=seed)
        return task.search_bounds.clip_samples(*pulse.samples())


def _estimate_error(stored: StoredDesign, gamma: float, profile: Profile) -> float:
    """Return the error from decay, noise and spin flips of the stored four-body pulse nearest γ."""
    family: PulseFamily = stored.design
    if not (members := family.members_for(gamma)):
        return 0.0
    pulse = family.pulses[members[0]]
    assert pulse
    flipped, whole = family.is_flipped(gamma), family.echoed is True
    partial_flips = 2 + flipped if family.echoed == ROW else 2 * flipped * (1 + whole)
    local, everywhere = 4 if family.echoed == ROW else partial_flips, 8 * whole
    if only_shifts_locally(profile):  # Each is then a light shift between two global pulses.
        everywhere += 8 * partial_flips
    elif not channel_id(profile.device, QUBIT_BASIS, "Global"):
        local, everywhere = local + everywhere, 0
    own = descents_for(stored.task).other_errors(family.angles[members[0]], pulse)
    return own + sum(raman_errors(profile, local, everywhere).values())


OPTIMAL = SmoothPulseProtocol(against_noise=False, listed_with="two-pause")
ROBUST = SmoothPulseProtocol(against_noise=True)
