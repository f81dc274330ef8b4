"""The commands that design and characterise gates."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from typer import Option

import rydparity as rp
from rydparity.cli import options
from rydparity.cli.terminal import terminal
from rydparity.common.display import text_table

if TYPE_CHECKING:
    from rydparity.compiler.optimize import GateSurvey

_SURVEY_NAMES = ("mean (worst) over γ", "Rydberg pulses", "error", "with decay", "and lab noise")


def optimize(
    profile: options.ProfileName = "paper",
    protocol: options.Protocol = "two-pause",
    library: options.Library = None,
    overwrite: options.Overwrite = False,
    effort: Annotated[float, Option(help="Scales the length of the searches.")] = 1.0,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Optimise a profile's pulses once, store them, and report their error."""
    with terminal(as_json) as screen:
        surveys = rp.optimize(
            profile,
            protocol=protocol,
            library=library,
            overwrite=overwrite,
            effort=effort,
            seed=seed,
            progress=screen.progress,
        )
        files = [f"{'already stored' if s.reused else 'stored'}: {s.file}" for s in surveys]
        text = "\n".join([text_table([_SURVEY_NAMES, *map(_survey_row, surveys)]), *files])
        screen.result({"gates": [asdict(survey) for survey in surveys]}, text)


def compare(
    profile: options.ProfileName = "paper",
    protocol: Annotated[
        list[str] | None, Option(help="A protocol; repeat it. [default: all that apply]")
    ] = None,
    library: options.Library = None,
    as_json: options.AsJson = False,
) -> None:
    """Set the gate protocols side by side on one profile."""
    with terminal(as_json) as screen:
        found = rp.compare(profile, protocols=protocol, library=library, progress=screen.progress)
        gates = [(c.protocol, *_survey_row(gate)) for c in found for gate in c.gates]
        layers = [(c.protocol, c.rounds, f"{c.layer_duration_ns / 1000:.1f} µs") for c in found]
        text = [
            text_table([("", *_SURVEY_NAMES), *gates]),
            text_table(
                [(f"one layer on {found[0].atoms} atoms, γ = 0.6", "rounds", "duration"), *layers]
            ),
        ]
        screen.result({"protocols": [asdict(c) for c in found]}, "\n\n".join(text))


def _survey_row(survey: "GateSurvey") -> tuple[str, ...]:
    return (
        f"{survey.body}-body",
        f"{survey.mean_duration_ns:.0f} ({survey.longest_duration_ns}) ns",
        *(
            f"{getattr(survey, 'mean_' + name):.1e} ({getattr(survey, 'worst_' + name):.1e})"
            for name in ("error_without_decay", "error_with_decay", "error_with_noise")
        ),
    )


def crosstalk(
    rounds: Annotated[
        list[int] | None, Option(help="A round count; repeat it. [default: 9 to 36]")
    ] = None,
    gamma: Annotated[float, Option(help="The gate's angle, in rad.")] = 0.6,
    size: Annotated[int, Option(help="The side of the square register, in atoms.")] = 16,
    profile: options.ProfileName = "paper",
    protocol: options.Protocol = "two-pause",
    library: options.Library = None,
    as_json: options.AsJson = False,
) -> None:
    """Tabulate crosstalk against the number of rounds, confirmed on eight atoms."""
    with terminal(as_json) as screen:
        found = rp.crosstalk_table(
            rounds,
            gamma=gamma,
            size=size,
            profile=profile,
            protocol=protocol,
            library=library,
            progress=screen.progress,
        )
        rows = [
            (
                r.rounds,
                *(f"{x:.2e}" for x in (r.worst_plaquette, r.pair_predicted, r.pair_emulated)),
            )
            for r in found
        ]
        names = ("rounds", "worst plaquette", "closest pair", "the pair in pulser-simulation")
        screen.result({"rows": [asdict(row) for row in found]}, text_table([names, *rows]))


def atoms(
    profile: options.ProfileName = "paper",
    spacing_um: Annotated[float | None, Option(help="[default: the profile's]")] = None,
    field_gauss: Annotated[float, Option(help="The magnetic field, along the beam.")] = 21.0,
    temperature_k: Annotated[float, Option(help="Of the black-body radiation.")] = 300.0,
    as_json: options.AsJson = False,
) -> None:
    """Check a profile against the real levels of rubidium. It needs the extra 'atoms'."""
    with terminal(as_json) as screen:
        found = rp.check_atoms(
            profile,
            spacing_um=spacing_um,
            field_gauss=field_gauss,
            temperature_k=temperature_k,
            progress=screen.progress,
        )
        screen.result(asdict(found) | {"clear": found.clear}, str(found))


def reproduce(
    out: options.ExportFolder,
    full: Annotated[bool, Option("--full", help="The paper's sizes: about an hour.")] = False,
    part: Annotated[
        list[str] | None, Option(help="spectra, gate, ramps, potentials, run or noise; repeat it.")
    ] = None,
    runs: Annotated[int | None, Option(help="For each error rate. [default: 3, or 50]")] = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Regenerate the paper's figures. Run it again to resume."""
    with terminal(as_json) as screen:
        written = rp.reproduce(
            out, full=full, parts=part, runs=runs, seed=seed, progress=screen.progress
        )
        screen.result({"written": written}, "\n".join(map(str, written)))
