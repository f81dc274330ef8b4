"""What the protocols share that light a whole plaquette with one pulse from a stored design."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

from pulser.channels.base_channel import Channel
from threadpoolctl import threadpool_limits

from rydparity.common.arrays import Floats
from rydparity.common.compute.parallel import map_on_cores
from rydparity.common.errors import CheckFailedError
from rydparity.common.progress import Progress, silent
from rydparity.common.writing import require_writable
from rydparity.hardware.learnt_response import designed_interaction
from rydparity.hardware.limits.violation import Violation
from rydparity.hardware.profiles.profile import Profile
from rydparity.physics.cluster import Cluster
from rydparity.physics.gate_pulse import GatePulse
from rydparity.physics.plaquette import plaquette_cluster
from rydparity.protocols.interface import GateProtocol, PlanRequest, missing_channels
from rydparity.protocols.journal import Journal, keep_journal
from rydparity.protocols.library import PulseLibrary, StoredDesign
from rydparity.protocols.measured_plan import with_measurements
from rydparity.protocols.plan import Plan
from rydparity.protocols.plaquette_plan import PlaquettePlan
from rydparity.protocols.table import PROTOCOLS
from rydparity.protocols.tuned_pulses import tuned_pulses


@dataclass(frozen=True, kw_only=True)
class PlaquetteProtocol(GateProtocol):
    """A protocol whose pulses are designed once for each machine, and kept in the pulse library.

    A subclass says what a design depends on, how it is searched for, and how it gives the pulse
    for an angle. Rounds, crosstalk, the error budget and the checks then follow.
    """

    task_type: ClassVar[type]
    """A frozen dataclass of all that a design depends on, which meets ``DesignTask``."""
    design_type: ClassVar[type]
    """A frozen dataclass of the search's result, which the library stores as JSON."""
    other_stored_types: ClassVar[tuple[tuple[type, type], ...]] = ()
    """The task and the design of anything else that the protocol keeps in the library."""

    @abstractmethod
    def design_task(self, profile: Profile, body: int) -> Any:
        """Return the task of designing the gate on ``body`` atoms for this machine.

        Every search begins here, so a protocol that has objections calls ``require_suitable``.
        """

    @abstractmethod
    def search(
        self, task: Any, *, seed: int, progress: Progress, effort: float, journal: Journal
    ) -> Any:
        """Find a design from nothing. ``effort`` scales the length of the search.

        Steps that go through ``journal.remember`` are not repeated after an interruption.
        """

    def search_from(
        self, task: Any, start: StoredDesign, *, progress: Progress, journal: Journal
    ) -> Any:
        """Find a design from that of the nearest task, or return None to search from nothing."""
        return None

    @abstractmethod
    def solve_pulse(
        self, design: Any, plaquette: Cluster, gamma: float, channel: Channel
    ) -> GatePulse:
        """Return the pulse that plays exp(+iγ ΠZ) on the plaquette through this channel."""

    def require_suitable(self, profile: Profile) -> None:
        """Refuse a profile that the protocol objects to, and name the protocols that suit it.

        Raises:
            CheckFailedError: ``list_objections`` found a reason against the profile.
        """
        if objections := self.list_objections(profile):
            own = next(name for name, protocol in PROTOCOLS.items() if protocol is self)
            others = [name for name, p in PROTOCOLS.items() if not p.list_objections(profile)]
            remedy = f". Use --protocol {' or '.join(others)}" if others else ""
            raise CheckFailedError(
                f"profile {profile.name}: the protocol {own} cannot work here: "
                f"{'; '.join(objections)}{remedy}"
            )

    def design_anew(
        self, task: Any, library: PulseLibrary, seed: int, progress: Progress, effort: float = 1.0
    ) -> None:
        """Search for a design from nothing, and store it in the library."""
        with self._searching(task, library, f"seed {seed}, effort {effort}") as journal:
            design = self.search(task, seed=seed, progress=progress, effort=effort, journal=journal)
            library.store(task, design, seed)

    def is_complete(self, design: Any) -> bool:
        """Return whether a stored design serves every angle."""
        return True

    def ensure_design(
        self, task: Any, gammas: Sequence[float] | None, library: PulseLibrary, progress: Progress
    ) -> StoredDesign:
        """Return a design that serves these angles, or all angles if they are None.

        One that is not stored yet is made first, from the nearest stored design if there is one.
        """
        if library.find(task) is None:
            for start in library.nearest(task, self.design_type)[:1]:
                with self._searching(task, library, f"from {start.name}") as journal:
                    design = self.search_from(task, start, progress=progress, journal=journal)
                    if design is not None:
                        library.store(task, design, 0, start.name)
        if library.find(task) is None:
            self.design_anew(task, library, 0, progress)
        stored = library.read(task, self.design_type)
        assert stored
        return stored

    @contextmanager
    def _searching(self, task: Any, library: PulseLibrary, settings: str) -> Iterator[Journal]:
        """Set up a search for the task, and yield its journal."""
        destination = library.destination(task)
        require_writable(destination, overwrite=True)
        # The matrices are tiny, and idle BLAS threads spin.
        with (
            threadpool_limits(1),
            keep_journal(destination, settings) as kept,
        ):
            yield kept

    def gate_pulses(
        self,
        profile: Profile,
        body: int,
        gammas: Iterable[float],
        library: PulseLibrary,
        progress: Progress = silent,
    ) -> list[GatePulse]:
        """Return the pulse for each angle. A design that is not stored yet is made first."""
        designed = replace(profile, interaction=designed_interaction(profile))
        task = self.design_task(designed, body)
        self.require_suitable(profile)
        if not (angles := list(gammas)):
            return []
        stored = self.ensure_design(task, angles, library, progress)
        plaquette = plaquette_cluster(profile.geometry, body, designed.interaction)
        solve = partial(self.solve_stored, stored, plaquette, channel=profile.rydberg_channel)
        moved = profile.interaction / designed.interaction
        return tuned_pulses(profile, map_on_cores(solve, angles), moved=moved)

    def solve_stored(
        self, stored: StoredDesign, plaquette: Cluster, gamma: float, channel: Channel
    ) -> GatePulse:
        """Return the pulse for an angle, with what its design started from among its settings."""
        pulse = self.solve_pulse(stored.design, plaquette, gamma, channel)
        if stored.started_from is None:
            return pulse
        return replace(pulse, settings={**pulse.settings, "started_from": stored.started_from})

    def calibration_pulse(
        self, profile: Profile, gamma: float, library: PulseLibrary, seed: int, progress: Progress
    ) -> tuple[Floats, Floats]:
        """Return Ω and Δ in rad/µs, for each ns, of the pulse that ``calibrate`` plays."""
        (pulse,) = self.gate_pulses(profile, 4, [gamma], library, progress)
        return pulse.rabi, pulse.detuning

    def find_missing_channels(self, profile: Profile, one_plaquette: bool) -> Iterable[Violation]:
        return missing_channels(profile, lit_at_once=4, globally=one_plaquette)

    def plan(self, request: PlanRequest) -> Plan:
        library, progress = PulseLibrary.at(request.options.library), request.options.progress
        solve = partial(self.gate_pulses, request.profile, library=library, progress=progress)
        return with_measurements(PlaquettePlan.of(request, solve), self, request.profile)


def plaquette_protocols() -> dict[str, PlaquetteProtocol]:
    """Return the protocols of the table that store designs, by name."""
    return {name: p for name, p in PROTOCOLS.items() if isinstance(p, PlaquetteProtocol)}
