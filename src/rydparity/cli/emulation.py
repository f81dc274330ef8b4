"""The command that plays a sequence in an emulator."""

import io
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rydparity as rp
from rydparity.cli import options
from rydparity.cli.terminal import Terminal
from rydparity.common.writing import json_bytes, require_writable, write_file
from rydparity.emulation.table import ENGINES


def emulate(
    terminal: Terminal,
    folder: Annotated[
        Path,
        Argument(metavar="DIR", help="An export, a batch, a calibration, or any sequence file."),
    ],
    engine: Annotated[
        str, Option(metavar="|".join(["auto", *ENGINES]), help="The emulator.")
    ] = "auto",
    shots: Annotated[int, Option(help="The number of bit strings to draw.")] = 1000,
    noise: Annotated[
        str, Option(help="The noise: none, the lab's 'decay' or 'profile', or another profile.")
    ] = "none",
    draws: Annotated[int, Option(help="Draws of the noise that is constant within a shot.")] = 100,
    counts: Annotated[Path | None, Option(help="Write the shots to this JSON file.")] = None,
    probabilities: Annotated[
        Path | None, Option(help="Write every bit string's probability to this .npy file.")
    ] = None,
    memory_limit_gb: Annotated[float, Option(help="The most memory to use, in GB.")] = 4.0,
    overwrite: options.Overwrite = False,
    seed: options.Seed = 0,
    workers: Annotated[
        int | None, Option(help="Processes for the engine rows. [default: threads, one a core]")
    ] = None,
    dask: Annotated[str | None, Option(help="The address of a Dask scheduler, for rows.")] = None,
    profile: options.OwnProfile = None,
    flaws: Annotated[
        Path | None, Option(help="A file of hidden flaws. The counts are then written into DIR.")
    ] = None,
) -> None:
    """Play an exported sequence at pulse level, or every sequence of a batch or a calibration."""
    import numpy as np

    from rydparity.hardware.sequence_folder import sequence_files
    from rydparity.shots.counts.counts_file import counts_document
    from rydparity.solver.counts_checks import origin_in_folder

    if flaws or len(sequence_files(folder)) > 1:
        if counts or probabilities or not folder.is_dir():
            raise rp.InputError(
                "a batch, a calibration or --flaws takes a folder, and writes each sequence's "
                "counts beside it; leave out --counts and --probabilities, or name one sequence"
            )
        files = terminal.call_with_flags(rp.emulate_folder)
        terminal.result({"written": files}, f"written  {len(files)} files of counts in {folder}")
        return
    for path in filter(None, (counts, probabilities)):
        require_writable(path, overwrite=overwrite)
    if counts and probabilities and counts.resolve() == probabilities.resolve():
        raise rp.InputError(f"{counts}: named for both the counts and the probabilities")
    if dask and workers is not None:
        raise rp.InputError("give --workers or --dask, not both")
    found = terminal.call_with_flags(
        rp.emulate, source=folder, executor=dask or workers, need_probabilities=bool(probabilities)
    )
    origin = origin_in_folder(folder if folder.is_dir() else folder.parent, found.sequence_sha256)
    origin = origin.model_copy(update={"perfect_readout": found.perfect_readout or None})
    document = counts_document(found.counts, found.atom_order, origin)
    if counts:
        write_file(counts, json_bytes(document), overwrite=overwrite)
    if probabilities and found.probabilities is not None:
        np.save(buffer := io.BytesIO(), found.probabilities)
        write_file(probabilities, buffer.getvalue(), overwrite=overwrite)
    written = [f"written  {path}" for path in (counts, probabilities) if path]
    text = "\n".join([f"noise: {noise}", str(found), *written])
    figures = ("engine", "profile", "left_out", "outside", "distance_from_ideal", "error_estimate")
    answer = {name: getattr(found, name) for name in figures}
    if found.shots_kept is not None:
        answer["shots_kept"] = found.shots_kept
    if found.mean_spins is not None and found.mean_spin_errors is not None:
        answer["spin_error_estimate"] = found.spin_error_estimate
        answer["mean_spins"] = found.mean_spins.tolist()
        answer["mean_spin_errors"] = found.mean_spin_errors.tolist()
    terminal.result(answer | document, text)
