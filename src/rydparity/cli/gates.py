"""The commands that design and characterise gates."""

from dataclasses import asdict
from typing import Annotated

from typer import Option

import rydparity as rp
from rydparity.cli import options
from rydparity.cli.terminal import table, terminal


def optimize(
    profile: options.ProfileName = "paper",
    protocol: options.Protocol = "two-pause",
    library: options.Library = None,
    overwrite: options.Overwrite = False,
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
            seed=seed,
            progress=screen.progress,
        )
        columns = [
            (
                f"{s.body}-body",
                f"{s.mean_duration_ns:.0f} ns",
                f"{s.longest_duration_ns} ns",
                f"{s.mean_error_without_decay:.1e}",
                f"{s.mean_error_with_decay:.1e}",
                f"{s.worst_error_with_decay:.1e}",
            )
            for s in surveys
        ]
        names = ("over γ", "mean Rydberg pulses", "longest", "mean error", "with decay", "worst")
        files = [f"{'already stored' if s.reused else 'stored'}: {s.file}" for s in surveys]
        text = "\n".join([table(zip(names, *columns, strict=True)), *files])
        screen.result({"gates": [asdict(survey) for survey in surveys]}, text)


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
        screen.result({"rows": [asdict(row) for row in found]}, table([names, *rows]))
