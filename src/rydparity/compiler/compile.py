"""The main job: a problem in, a validated sequence out."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Literal

from rydparity.common.arguments import check_types
from rydparity.common.errors import InputError, require_count, require_range, require_seed
from rydparity.common.progress import Progress, silent
from rydparity.compiler.angle_choice import AngleChoice, choose_angles
from rydparity.compiler.checks.result import DEFAULT_MAX_ERROR, MAX_GATE_ERROR, ErrorLimits
from rydparity.compiler.draft import Setup
from rydparity.compiler.encoded.forecaster import EncodedProblem
from rydparity.compiler.encoded.selection import choose_encoded_program
from rydparity.compiler.forecast.forecaster import Forecaster
from rydparity.compiler.placement import (
    describe_setup,
    holds,
    name_protocols,
    place_atoms,
    require_room,
    set_up_machine,
)
from rydparity.compiler.program import Program, warn_of_program
from rydparity.compiler.selection import Selection
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.hardware.profiles.profile import Profile
from rydparity.parity.lay_out import LayoutLike, ProblemLike, encode_problem
from rydparity.protocols.first_run import get_ready_for
from rydparity.protocols.interface import PlanOptions
from rydparity.qaoa.angles import Angles, AnglesLike, angles_to_array, depth_and_angles
from rydparity.qaoa.ansatz import Ansatz
from rydparity.qaoa.encoded import EncodedAnsatz
from rydparity.qaoa.table import ANSATZE, DEFAULT_ANSATZ

DEEPEST_TRIED = 4
CROSSTALK_BUDGET = 1e-3


@check_types
def compile(
    problem: ProblemLike,
    *,
    profile: ProfileLike = "paper",
    depth: int | Literal["auto"] | None = None,
    angles: AnglesLike | None = None,
    layout: LayoutLike = None,
    rounds: int | Literal["auto"] = "auto",
    protocol: str = "two-pause",
    crosstalk_budget: float = CROSSTALK_BUDGET,
    constraint_strength: float | None = None,
    max_gate_error: float = MAX_GATE_ERROR,
    max_error: float = DEFAULT_MAX_ERROR,
    library: str | Path | None = None,
    seed: int = 0,
    progress: Progress = silent,
    cvar: float | None = None,
    keep_gates: bool = False,
    ansatz: str = DEFAULT_ANSATZ,
) -> Program:
    """Compile a problem into a parity QAOA sequence that the profile's device accepts.

    The paper's circuit prepares |+…+⟩, and each layer plays exp(−iγH_C), exp(−iβH_Z) and
    exp(−iαH_X), with H_C = −Σ ΠZ, H_Z = Σ field · Z and H_X = ΣX.

    Args:
        problem: A ``Problem``, its file, a dimod model or a QUBO matrix.
        profile: A shipped name, a file, a ``Profile`` or a Pulser device.
        depth: The number of layers. By default that of ``angles``, or else 1. ``auto`` takes the
            best forecast among 1 to 4, or up to 12 under the ansatz ``encoded``.
        angles: The layers' angles in rad, or their file. They are played as given, and a layer
            with γ = 0 has no gates. By default they are optimised, and a layer's gates are left out
            if they cost more than they gain.
        layout: A ``Layout``, a shipped name or a file. By default that of ``lay_out``.
        rounds: ``auto`` takes the fewest illumination rounds within the crosstalk budget, 9 the
            paper's schedule, and another number the least crosstalk in at most that many.
            Three-body plaquettes have rounds of their own, counted apart.
        protocol: ``two-pause``, the paper's; ``optimal``, one short pulse; ``robust``, one pulse
            designed against the profile's noise; ``cz``, two-body gates; or ``auto``, the
            one with the best forecast.
        crosstalk_budget: The error that one plaquette may take from others in one layer.
        constraint_strength: The weight of H_C beside the largest field, in the energy that chooses
            the angles. By default the best answer is made the ground state.
        max_gate_error: The most that a gate may show in emulation, without decay.
        max_error: The largest total variation distance from the ideal distribution that the whole
            program may show in emulation. A limit that is given holds as given, and past 22
            atoms against an estimate of that distance. If the default is exceeded by no more than
            the accepted crosstalk can explain, the program is exported as "not checked".
        library: The folder of stored pulses. By default it is ``$RYDPARITY_PULSES``, or else one in
            the user's data folder.
        seed: Seeds the choice of angles.
        progress: Is called with the stage, the steps done and the steps in all.
        cvar: If given, the angles lower the mean energy of only this lowest share of the shots.
        keep_gates: Whether every layer plays its gates, even if they cost more than they gain.
        ansatz: ``paper``, or ``encoded`` for plain QAOA on some free atoms, whose answers need no
            decoder. That one always keeps its gates, has no use for γ, and refuses
            ``constraint_strength`` and ``cvar``.

    Returns:
        The program, whose sequence the device accepts. It is emulated when it is checked or
        exported, and its ``forecast`` says whether it is worth running.

    Raises:
        InputError: A file or an argument cannot be used.
        ViolationError: The profile cannot run the program.
        CheckFailedError: No pulse was found within the profile's limits.

    Example:
        >>> import rydparity as rp
        >>> ring = rp.Problem.from_terms({("a", "b"): 1, ("b", "c"): 1, ("a", "c"): -2})
        >>> program = rp.compile(ring, protocol="optimal", keep_gates=True)
        >>> len(program.sequence.register.qubit_ids), program.rounds
        (3, ((0,),))
    """
    lab, kind = load_profile(profile), ANSATZE.choose(ansatz)
    options = PlanOptions(library, progress, _count_rounds(rounds), crosstalk_budget)
    require_seed(seed)
    require_range("the crosstalk budget", crosstalk_budget, 0, 1)
    job = Job(lab, protocol, options, ErrorLimits.of(max_gate_error, max_error), seed)
    if cvar is not None:
        require_range("the share of shots for CVaR", cvar, 1e-3, 1)
    if angles is not None and (depth == "auto" or cvar is not None):
        raise InputError(
            "angles that are given are played as they are, so there is nothing for "
            f"{'--depth auto' if depth == 'auto' else '--cvar'} to choose"
        )
    layers, given = (None, None) if depth == "auto" else depth_and_angles(depth, angles, 1, ansatz)
    admit = partial(require_room, lab, name_protocols(protocol)[0])
    chosen = kind.on(encode_problem(problem, layout, admit, partial(holds, lab)))
    wish = AngleWish(layers, given, constraint_strength, cvar, keep_gates)
    return job.compile(chosen, wish)


@dataclass(frozen=True)
class AngleWish:
    """What the user asks of the angles, as ``compile`` takes it. A depth of None is ``auto``."""

    depth: int | None
    given: Angles | None
    constraint_strength: float | None = None
    cvar: float | None = None
    keep_gates: bool = False


@dataclass(frozen=True, eq=False)
class Job:
    """The machine and the settings that a program is compiled for. ``protocol`` may be ``auto``."""

    lab: Profile
    protocol: str
    options: PlanOptions
    limits: ErrorLimits
    seed: int = 0

    @classmethod
    def with_defaults(
        cls,
        lab: Profile,
        protocol: str,
        library: str | Path | None,
        progress: Progress,
        rounds: int | Literal["auto"],
    ) -> "Job":
        """Return the job with the defaults of ``compile`` for all other settings."""
        options = PlanOptions(library, progress, _count_rounds(rounds), CROSSTALK_BUDGET)
        return cls(lab, protocol, options, ErrorLimits.of(MAX_GATE_ERROR, DEFAULT_MAX_ERROR))

    def compile(self, ansatz: Ansatz, wish: AngleWish) -> Program:
        """Return the best program of this ansatz, after giving its warnings."""
        lab, options, protocols = self.lab, self.options, name_protocols(self.protocol)
        forecaster = Forecaster(ansatz.encoding, ansatz.model(wish.constraint_strength), self.seed)

        @cache
        def set_up(name: str) -> Setup:
            machine = set_up_machine(lab, name, options.library, options.progress)
            register = place_atoms(ansatz.encoding.layout, machine, name)
            cautions = tuple(describe_setup(lab, machine, name))
            return Setup(
                ansatz, forecaster, name, machine, register, cautions, options, self.limits
            )

        if len(protocols) == 1:
            set_up(*protocols)  # A machine that cannot run it is refused before angles are sought.
        given = (
            AngleChoice(ansatz.played_angles(angles_to_array(wish.given))) if wish.given else None
        )
        with get_ready_for(self.protocol):
            if isinstance(ansatz, EncodedAnsatz):
                if wish.cvar is not None:
                    raise InputError(
                        f"the ansatz {ansatz.name} chooses its angles for the mean. For --cvar, "
                        "find them with `solve`, and give them as --angles"
                    )
                problem = EncodedProblem(ansatz, self.seed)
                choice = given or (problem.angles.at_depth(wish.depth) if wish.depth else None)
                best = choose_encoded_program(problem, set_up, protocols, choice, options.progress)
                return warn_of_program(best)
            may_drop = not (given or wish.keep_gates)
            selection = Selection(forecaster, set_up, may_drop, wish.cvar, options.progress)
            choices = [given] if given else self._choose_angles(forecaster, wish)
            return warn_of_program(selection.choose(protocols, choices))

    def _choose_angles(self, forecaster: Forecaster, wish: AngleWish) -> Iterator[AngleChoice]:
        """Yield the paper's circuit's angles for each depth that is to be tried."""
        for depth in [wish.depth] if wish.depth else range(1, DEEPEST_TRIED + 1):
            yield choose_angles(
                forecaster.ideal,
                depth,
                cvar=wish.cvar,
                seed=self.seed,
                progress=self.options.progress,
            )


def _count_rounds(rounds: int | Literal["auto"]) -> int | None:
    if rounds == "auto":
        return None
    require_count("rounds, unless auto,", rounds, 1, 10**6)
    return int(rounds)
