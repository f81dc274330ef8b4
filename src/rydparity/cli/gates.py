"""The commands that design and characterise gates."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from typer import Option

import rydparity as rp
from rydparity.cli import options
from rydparity.cli.terminal import Terminal
from rydparity.common.display import text_table
from rydparity.common.units import MHZ
from rydparity.paper.table import PARTS

if TYPE_CHECKING:
    from rydparity.lab.design.compare import Comparison
    from rydparity.lab.design.optimize import GateSurvey

_SURVEY_NAMES = ("mean (worst) over γ", "Rydberg pulses", "error", "with decay", "and lab noise")


def optimize(
    terminal: Terminal,
    profile: options.ProfileName = "paper",
    protocol: options.Protocol = "two-pause",
    library: options.Library = None,
    overwrite: options.Overwrite = False,
    effort: Annotated[float, Option(help="A factor on the length of the searches.")] = 1.0,
    seed: options.Seed = 0,
) -> None:
    """Design a profile's pulses, store them, and report their error. --overwrite starts afresh."""
    surveys = terminal.call_with_flags(rp.optimize)
    files = [f"{'already stored' if s.reused else 'stored'}: {s.file}" for s in surveys]
    text = "\n".join([text_table([_SURVEY_NAMES, *map(_survey_row, surveys)]), *files])
    terminal.result({"gates": [asdict(survey) for survey in surveys]}, text)


def compare(
    terminal: Terminal,
    profile: options.ProfileName = "paper",
    protocol: Annotated[
        list[str] | None, Option(help="A protocol to compare; repeat it. [default: all that apply]")
    ] = None,
    library: options.Library = None,
) -> None:
    """Set the gate protocols side by side on one profile, and say which is best there."""
    lab = rp.load_profile(profile)
    found = rp.compare(lab, protocols=protocol, library=library, progress=terminal.progress)
    gates = [(c.protocol, *_survey_row(gate)) for c in found for gate in c.gates]
    heading = (
        f"a layer on {found[0].atoms} atoms, γ = 0.6",
        "error of a plaquette",
        "largest cause",
        "rounds",
        "duration",
    )
    layers = [
        (
            c.protocol,
            f"{c.plaquette_error:.1e}",
            max(c.plaquette_errors, key=c.plaquette_errors.__getitem__),
            c.rounds,
            f"{c.layer_duration_ns / 1000:.1f} µs",
        )
        for c in found
    ]
    jobs = {} if protocol else rp.describe_profile(lab)["jobs"]
    notes = [
        f"{job}: no: {'; '.join(why)}" for job, why in jobs.items() if why and "compile" in job
    ]
    notes += [
        f"One CZ has an error of {c.cz_error:.1e} with all noise." for c in found if c.cz_error
    ]
    notes += [_describe_post_selection(c) for c in found if c.shots_kept is not None]
    verdict = _state_verdict(found, lab)
    text = [
        "\n".join(verdict),
        text_table([heading, *layers]),
        text_table([("", *_SURVEY_NAMES), *gates]),
        "\n".join(notes),
    ]
    document = {"protocols": [asdict(c) for c in found], "verdict": " ".join(verdict)}
    terminal.result(document, "\n\n".join(filter(None, text)))


def _describe_post_selection(row: "Comparison") -> str:
    cz = f", and one CZ {row.cz_error_post_selected:.1e}" if row.cz_error_post_selected else ""
    return (
        f"Post-selected on loss, a plaquette of {row.protocol} has an error of "
        f"{row.plaquette_error_post_selected:.1e}{cz}; {row.shots_kept:.0%} of the layer's shots "
        "are kept."
    )


def _state_verdict(found: Sequence["Comparison"], lab: "rp.Profile") -> list[str]:
    """Return sentences that name the best protocol, and what would make each other one beat it."""
    from rydparity.lab.design.break_even import estimate_error  # It would slow down --help.

    best, *others = sorted(found, key=lambda row: row.plaquette_error)
    rank = f"{best.protocol} is {'best' if others else 'the only one compared'}"
    lines = [f"On {lab.name}, {rank}, with an error of {best.plaquette_error:.1e} a plaquette."]
    if len({row.cz_error is None for row in found}) > 1:
        lines[0] += f" The four-body gate is {'not ' if best.cz_error else ''}worth it here."
    rabi, temperature = (lab.rydberg_channel.max_amp or 0) / MHZ, lab.noise.temperature
    for row in others:
        ways = []
        if factor := row.rabi_factor_to_win:
            error = estimate_error(row.plaquette_errors, lambda s: s.rabi_power, factor)
            value = f"{factor * rabi:.3g} MHz, with V scaled alike"
            ways.append(f"{factor:.2g} times the Ω ({value}; error {error:.1e})")
        if factor := row.temperature_factor_to_win:
            error = estimate_error(row.plaquette_errors, lambda s: s.temperature_power, factor)
            value = f"{factor * temperature:.2g} µK; " if temperature else ""
            ways.append(f"{factor:.2g} times the temperature ({value}error {error:.1e})")
        lines.append(
            f"{row.protocol} would beat it at about {', or '.join(ways)}."
            if ways
            else f"{row.protocol} would not usefully beat it within 100-fold of Ω or temperature."
        )
    if others:
        lines.append("These are estimates from how each error scales, with no new pulses.")
    return lines


def _survey_row(survey: "GateSurvey") -> tuple[str, ...]:
    """Return the cells under ``_SURVEY_NAMES`` for one kind of gate."""
    return (
        f"{survey.body}-body",
        f"{survey.mean_duration_ns:.0f} ({survey.longest_duration_ns}) ns",
        f"{survey.mean_error_without_decay:.1e} ({survey.worst_error_without_decay:.1e})",
        f"{survey.mean_error_with_decay:.1e} ({survey.worst_error_with_decay:.1e})",
        f"{survey.mean_error_with_noise:.1e} ({survey.worst_error_with_noise:.1e})",
    )


def crosstalk(
    terminal: Terminal,
    rounds: Annotated[
        list[int] | None, Option(help="A number of rounds; repeat it. [default: 9 to 36]")
    ] = None,
    gamma: Annotated[float, Option(help="The gate's angle, in rad.")] = 0.6,
    size: Annotated[int, Option(help="The side of the square register, in atoms.")] = 16,
    profile: options.ProfileName = "paper",
    protocol: options.Protocol = "two-pause",
    library: options.Library = None,
) -> None:
    """Tabulate crosstalk against the number of rounds, confirmed on eight atoms."""
    found = terminal.call_with_flags(rp.crosstalk_table)
    rows = [("rounds", "worst plaquette", "closest pair", "the pair in pulser-simulation")]
    for row in found:
        worst, predicted, emulated = row.worst_plaquette, row.pair_predicted, row.pair_emulated
        rows.append((str(row.rounds), f"{worst:.2e}", f"{predicted:.2e}", f"{emulated:.2e}"))
    terminal.result({"rows": [asdict(row) for row in found]}, text_table(rows))


def atoms(
    terminal: Terminal,
    profile: options.ProfileName = "paper",
    spacing_um: Annotated[
        float | None,
        Option(help="The distance between neighbouring atoms. [default: the profile's]"),
    ] = None,
    field_gauss: Annotated[float, Option(help="The magnetic field, along the beam.")] = 21.0,
    temperature_k: Annotated[float, Option(help="The black-body temperature.")] = 300.0,
) -> None:
    """Check a profile against the real levels of rubidium. It needs the extra 'atoms'."""
    found = terminal.call_with_flags(rp.check_atoms)
    terminal.result(asdict(found) | {"clear": found.clear}, str(found))


def reproduce(
    terminal: Terminal,
    out: options.ExportFolder,
    full: Annotated[bool, Option("--full", help="Use the paper's sizes: an hour.")] = False,
    part: Annotated[
        list[str] | None, Option(help=f"A figure to make; repeat it: {', '.join(PARTS)}.")
    ] = None,
    runs: Annotated[
        int | None, Option(help="Loops for each gate error. [default: 3, or 50 with --full]")
    ] = None,
    seed: options.Seed = 0,
) -> None:
    """Regenerate the paper's figures. Run it again to resume."""
    written = terminal.call_with_flags(rp.reproduce, parts=part)
    terminal.result({"written": written}, "\n".join(map(str, written)))
