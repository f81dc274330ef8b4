"""The gate protocols side by side."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from rydparity.common.arguments import check_types
from rydparity.common.progress import Progress, silent
from rydparity.compiler.budget import errors_through_frames, gate_losses
from rydparity.compiler.compile import compile
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.lab.describe_profile import reasons_against_programs
from rydparity.lab.design.break_even import break_even_factor
from rydparity.lab.design.crosstalk_table import square_problem
from rydparity.lab.design.optimize import GateSurvey, SurveySettings, survey_gate
from rydparity.physics.error_budget import add_rate, drop_unmodelled, post_selected_figures
from rydparity.physics.noise.gate_errors import idle_errors
from rydparity.protocols.table import PROTOCOLS
from rydparity.qaoa.angles import Layer

_SIDE = 10
_LAYER = Layer(alpha=0.4, beta=0.4, gamma=0.6)


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """How one protocol performs on one profile.

    Attributes:
        protocol: The protocol's name.
        gates: The surveys of its four-body and its three-body gate.
        atoms: The number of atoms in the square test register, which is 10×10 or the largest that
            the device holds.
        rounds: The number of illumination rounds that ``auto`` takes on that register at γ = 0.6.
        layer_duration_ns: The duration of a program of one such layer, in ns.
        plaquette_error: What one plaquette of that layer costs with all of the profile's noise,
            its crosstalk, the Raman pulses that its gate needs, and its share of the dephasing.
        plaquette_errors: The same by cause, without those that the protocol does not model.
        cz_error: The error of one CZ with all noise, if the protocol is made of two-body gates.
        best: Whether its plaquette error is the least among the protocols compared.
        rabi_factor_to_win: The factor on Ω, with V and Δ scaled alike, at which it would beat the
            best one. It is None for the best, or if no factor from 1/100 to 100 would do at an
            error below 2% or below the best one's today. This is an estimate from how each cause
            scales; the pulses are not designed again.
        temperature_factor_to_win: The same for the atoms' temperature, if their spread and their
            Doppler shifts are thermal.
        plaquette_error_post_selected: ``plaquette_error`` without the shots in which the gate lost
            an atom. It is None unless the profile's readout sees loss, as are the next two.
        cz_error_post_selected: The same for ``cz_error``.
        shots_kept: The share of the layer's shots in which no atom is lost, for any reason.
    """

    protocol: str
    gates: tuple[GateSurvey, ...]
    atoms: int
    rounds: int
    layer_duration_ns: int
    plaquette_error: float
    plaquette_errors: dict[str, float]
    cz_error: float | None
    best: bool = True
    rabi_factor_to_win: float | None = None
    temperature_factor_to_win: float | None = None
    plaquette_error_post_selected: float | None = None
    cz_error_post_selected: float | None = None
    shots_kept: float | None = None


@check_types
def compare(
    profile: ProfileLike = "paper",
    *,
    protocols: Sequence[str] | None = None,
    library: str | Path | None = None,
    progress: Progress = silent,
) -> tuple[Comparison, ...]:
    """Compare gate protocols on one profile, and find the one whose plaquettes cost least.

    Pulses that are not stored yet are optimised, which may take minutes.

    Args:
        profile: A shipped name, a file, a ``Profile`` or a Pulser device.
        protocols: The names of the protocols. By default they are all that the profile can run.
        library: The folder of stored pulses. By default it is ``$RYDPARITY_PULSES``, or else one in
            the user's data folder.
        progress: Is called with the stage, the steps done and the steps in all.

    Returns:
        One comparison for each protocol.

    Raises:
        InputError: The profile, a protocol's name or a stored design cannot be used.
        ViolationError: The profile cannot run one of the protocols.
        CheckFailedError: No pulse was found within the profile's limits.
    """
    machine = load_profile(profile)
    runnable = [name for name in PROTOCOLS if not reasons_against_programs(machine, name)]
    names = protocols or runnable or PROTOCOLS  # With none to run, compiling says why.
    for name in names:
        PROTOCOLS.choose(name)
    side = max(min(_SIDE, math.isqrt(machine.device.max_atom_num)), 2)
    found = []
    for name in names:
        program = compile(
            square_problem(side),
            profile=machine,
            angles=[_LAYER],
            protocol=name,
            library=library,
            progress=progress,
        )
        (gate,) = program.error_budget.gates
        # Atoms dephase while others have their turn, so a plaquette bears a share of all that.
        idle = idle_errors(machine, side**2, program.duration_ns / gate.count)
        errors, lab = {**gate.errors, **idle}, program.profile
        for cause, rates in errors_through_frames(program._plan, program.sequence, lab).items():
            errors[cause] = add_rate(errors[cause], rates.sum() / gate.count)
        gate = replace(gate, errors=errors)
        cz = program._plan.pulses()[0].get("cz_gate")
        settings = SurveySettings(program.profile, name, library, progress)
        found.append(
            Comparison(
                protocol=name,
                gates=(survey_gate(settings, 4), survey_gate(settings, 3)),
                atoms=side**2,
                rounds=len(program.rounds),
                layer_duration_ns=program.duration_ns,
                plaquette_error=gate.total,
                plaquette_errors=drop_unmodelled(gate.errors),
                cz_error=cz["error"] if cz else None,
            )
        )
        if kept := program.error_budget.post_selected:
            losses = gate_losses(program._plan, lab)
            each = {cause: 1 - (1 - loss) ** (1 / gate.count) for cause, loss in losses.items()}
            found[-1] = replace(
                found[-1],
                plaquette_error_post_selected=post_selected_figures(errors, each)["total"],
                cz_error_post_selected=cz["post_selected"]["total"] if cz else None,
                shots_kept=kept["shots_kept"],
            )
    best = min(found, key=lambda row: row.plaquette_error)
    return tuple(row if row is best else _beaten_by(row, best) for row in found)


def _beaten_by(row: Comparison, best: Comparison) -> Comparison:
    """Return a comparison as that of a loser, with what would make it win."""
    factor = partial(break_even_factor, row.plaquette_errors, best.plaquette_errors)
    return replace(
        row,
        best=False,
        rabi_factor_to_win=factor(lambda source: source.rabi_power),
        temperature_factor_to_win=factor(lambda source: source.temperature_power),
    )
