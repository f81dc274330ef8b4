"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rydparity.problems.readers.table import READERS
from rydparity.protocols.table import PROTOCOLS
from rydparity.qaoa.table import ANSATZE
from rydparity.shots.decoders.table import DECODERS

ProblemFile = Annotated[Path, Argument(metavar="PROBLEM", help="The problem file.")]
CountsFile = Annotated[
    Path, Argument(help="Measured bit strings: Pulser's or Qiskit's results, JSON or CSV.")
]
Format = Annotated[
    str | None, Option(help=f"The problem's format: {', '.join(READERS)}. [default: recognised]")
]
Kind = Annotated[
    str | None, Option("--as", metavar="maxcut|mis|qubo|ising", help="What a graph or table means.")
]
Maximize = Annotated[bool, Option("--maximize", help="Maximise, if the file does not say.")]
LayoutName = Annotated[
    str | None,
    Option(help="A shipped layout, a layout file or a run's file, in place of the automatic one."),
]
Strength = Annotated[
    float | None,
    Option(help="Weight of the constraints beside the largest field. [default: a safe one]"),
]
ProfileName = Annotated[
    str, Option(help="A shipped profile, a profile file or a Pulser device JSON.")
]
OwnProfile = Annotated[
    str | None,
    Option(help="A profile or a Pulser device JSON, in place of the one that it was made for."),
]
Protocol = Annotated[str, Option(metavar="|".join(PROTOCOLS), help="The gate protocol.")]
AnsatzName = Annotated[
    str,
    Option(
        metavar="|".join(ANSATZE), help="The circuit: the paper's, or one that needs no decoder."
    ),
]
Library = Annotated[
    Path | None,
    Option(help="The folder of stored pulses. [default: $RYDPARITY_PULSES, or your data folder]"),
]
MaxGateError = Annotated[float, Option(help="The most error a gate may show in emulation.")]
ExportFolder = Annotated[Path, Option(help="The folder to write.")]
SampleRate = Annotated[float, Option(help="The sample rate of the waveforms in the lab files.")]
Pixel = Annotated[float, Option(help="The pixel size of the masks in the lab files.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what was written before.")]
Seed = Annotated[int, Option(help="The seed of the random numbers.")]
BitOrder = Annotated[
    str | None,
    Option(
        metavar="pulser|qiskit",
        help="For counts that do not say their order: the first atom is leftmost (pulser) or "
        "rightmost (qiskit). [default: pulser]",
    ),
]
DecoderName = Annotated[
    str, Option(metavar="|".join(DECODERS), help="What turns each shot into an answer.")
]
PostSelect = Annotated[
    bool, Option("--post-select", help="Use only the shots that mark no lost atom with x.")
]
