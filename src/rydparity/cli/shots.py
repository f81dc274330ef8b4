"""The commands that play a sequence and read its shots."""

import io
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rydparity as rp
from rydparity.cli import options
from rydparity.cli.terminal import terminal
from rydparity.common.writing import json_bytes, require_writable, write_file
from rydparity.simulators.pulses.table import ENGINES


def emulate(
    folder: Annotated[Path, Argument(metavar="DIR", help="An export folder, or a sequence file.")],
    engine: Annotated[
        str, Option(metavar="|".join(["auto", *ENGINES]), help="The emulator.")
    ] = "auto",
    shots: Annotated[int, Option(help="Bit strings to draw.")] = 1000,
    noise: Annotated[
        str, Option(help="none; the export's own 'decay' or whole 'profile'; or another profile.")
    ] = "none",
    draws: Annotated[int, Option(help="Draws of the noise that is constant within a shot.")] = 100,
    counts: Annotated[Path | None, Option(help="Write the shots to this JSON file.")] = None,
    probabilities: Annotated[
        Path | None, Option(help="Write every bit string's probability to this .npy file.")
    ] = None,
    memory_limit_gb: Annotated[float, Option(help="Refuse a register that needs more.")] = 4.0,
    overwrite: options.Overwrite = False,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Play an exported sequence at pulse level."""
    with terminal(as_json) as screen:
        import numpy as np

        from rydparity.parity.counts_file import counts_document

        for path in filter(None, (counts, probabilities)):
            require_writable(path, overwrite=overwrite)
        if counts and probabilities and counts.resolve() == probabilities.resolve():
            raise rp.InputError(f"{counts}: named for both the counts and the probabilities")
        found = rp.emulate(
            folder,
            engine=engine,
            shots=shots,
            noise=noise,
            draws=draws,
            memory_limit_gb=memory_limit_gb,
            seed=seed,
            progress=screen.progress,
        )
        document = counts_document(found.counts, found.atom_order)
        if counts:
            write_file(counts, json_bytes(document), overwrite=overwrite)
        if probabilities:
            np.save(buffer := io.BytesIO(), found.probabilities)
            write_file(probabilities, buffer.getvalue(), overwrite=overwrite)
        written = [f"written  {path}" for path in (counts, probabilities) if path]
        text = "\n".join([f"noise: {noise}", str(found), *written])
        figures = ("engine", "outside", "distance_from_ideal", "error_estimate")
        screen.result({name: getattr(found, name) for name in figures} | document, text)


def decode(
    folder: Annotated[Path, Argument(metavar="DIR", help="The export that was run.")],
    counts: options.CountsFile,
    top: Annotated[int, Option(help="How many answers to show.")] = 10,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Turn measured bit strings into ranked answers."""
    with terminal(as_json) as screen:
        found = rp.decode(folder, counts, top=top, seed=seed)
        best = {"objective": found.answers[0].objective, "assignment": found.answers[0].assignment}
        screen.result(best | asdict(found), str(found))
