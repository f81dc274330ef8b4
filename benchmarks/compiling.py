"""The main job, beside what Pulser alone needs in the same run.

Every command starts with no remembered results, unless its line says otherwise.
"""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import asdict, replace
from pathlib import Path
from statistics import median
from unittest.mock import patch

from measuring import ANGLES, bipartite, command, problem_file, timed

import rydparity as rp
from rydparity.compiler.checks.before_export import check_places

README_PROBLEM = Path(__file__).parents[1] / "examples" / "paper_4x5.json"
IMPORT = "import pulser_simulation"
ROUND_TRIP = f"""{IMPORT}, pathlib, pulser, sys
file = pathlib.Path(sys.argv[1])
file.write_text(pulser.Sequence.from_abstract_repr(file.read_text()).to_abstract_repr())"""


def python(*arguments):
    """The seconds that a Python process takes."""
    return timed(lambda: subprocess.run([sys.executable, "-c", *arguments], check=True))[0]


def compile_in(folder, problem, *flags, empty=("RYDPARITY_CACHE",)):
    """Compile at depth 3, with each of these variables pointing at an empty folder."""
    with patch.dict(os.environ, {name: tempfile.mkdtemp(dir=folder) for name in empty}):
        out = ("--out", folder / "out", "--overwrite")
        return command("compile", problem, "--depth", 3, *flags, *out)


def twenty_atoms(folder):
    variants = (("--keep-gates",), (), ("--protocol", "auto"))
    for flags in variants[::2]:
        compile_in(folder, README_PROBLEM, *flags, empty=())  # Numba compiles here.
    turns = [
        [python(IMPORT), *(compile_in(folder, README_PROBLEM, *flags)[0] for flags in variants)]
        for _ in range(3)
    ]
    unit, *medians = map(median, zip(*turns, strict=True))
    seconds = dict(zip(variants, medians, strict=True))
    yield f"importing pulser_simulation: {unit:.1f} s"
    for flags, taken in seconds.items():
        name = " ".join(["20 atoms, depth 3", *flags])
        yield f"{name}: {taken:.1f} s, {taken / unit:.1f} imports (target 6)"
    again = compile_in(folder, README_PROBLEM, *flags, empty=())[0]
    yield f"the same again, with its results remembered: {again / unit:.1f} imports"
    yield f"auto adds {seconds[flags] / seconds[()] - 1:.0%} (target 50%)"
    caches = ("RYDPARITY_CACHE", "NUMBA_CACHE_DIR", "MPLCONFIGDIR")
    for flags in variants[::2]:
        added = median(
            compile_in(folder, README_PROBLEM, *flags, empty=caches)[0]
            - compile_in(folder, README_PROBLEM, *flags)[0]
            for _ in range(3)
        )
        yield f"the first use with {' '.join(flags)} adds {added:.1f} s (target 10 s)"


def thousand_atoms(folder):
    angles = folder / "angles.json"
    angles.write_text(json.dumps([asdict(layer) for layer in ANGLES]))
    problem = problem_file(bipartite(32, 32, signs=False), folder / "problem.json")
    for name, flags in (("given", ("--angles", angles)), ("chosen", ("--keep-gates",))):
        seconds, memory, made = compile_in(folder, problem, *flags)
        peer = python(ROUND_TRIP, folder / "out" / "sequence.json")
        yield (
            f"32×32, depth 3, angles {name}: {seconds:.1f} s, {seconds / peer:.2f} times Pulser's "
            f"loading and writing it (target 2), {memory:.2f} GB (target 1); "
            f"{len(made['rounds'])} rounds, {made['duration_ns'] / 1000:.1f} µs"
        )


def within_python():
    for protocol in ("two-pause", "optimal", "robust", "cz"):
        program = rp.compile(bipartite(10, 10), angles=ANGLES, protocol=protocol)
        moved = [[replace(x, gamma=x.gamma + step) for x in ANGLES] for step in (0.01, 0.03, 0.05)]
        new = median(timed(lambda p=program, x=x: p.with_angles(x))[0] for x in moved)
        large = rp.compile(bipartite(32, 32, signs=False), angles=ANGLES, protocol=protocol)
        seconds, whole = timed(lambda p=large: check_places(p._written, 3e-3))
        yield (
            f"{protocol}, depth 3: new angles for 100 atoms {new:.2f} s (target 1 s); the whole "
            f"check of 1,024 atoms {seconds:.1f} s, worst error {whole.error:.1e} beside a planned "
            f"crosstalk of {large.crosstalk:.1e}"
        )


def run():
    with tempfile.TemporaryDirectory() as name, patch.dict(os.environ, RYDPARITY_CACHE=name):
        yield from twenty_atoms(Path(name))
        yield from thousand_atoms(Path(name))
        yield from within_python()
