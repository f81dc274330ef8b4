"""What a lab repeats all day, in seconds and in imports of pulser_simulation in the same run.

    python benchmarks/daily.py [NAME ...]

Each command runs in a process of its own, with Numba's loops compiled and no results
remembered from another job. The names are ask, emulate_twenty, compare, emulate_hundred and energy.

What bounds the figures on two cores:

- Every command takes well over one import to start, since it needs Pulser, Numba and SciPy.
- ``emulate_twenty`` follows about 500 trajectories with events, each through several passes over
  2²⁰ amplitudes, and solves some twenty different clusters in each of its 100 draws.
- ``compare`` spends over two fifths of its time on designing and refining the 100 pulses of the
  edited profile, and a quarter on the budgets of all that it surveys.
- A shot of ``emulate_hundred`` sums 2²⁰ paths exactly across 18 links. The multiplications alone
  take 30 ms, which is about two imports for 200 shots, and moving the message takes as long again.
- ``energy`` makes seven passes over 8 MB. Its tables of phases, a fifth of its time on one core,
  are built on one thread, and the other thread must be woken for each pass.
"""

import json
import os
import sys
import tempfile
from pathlib import Path
from statistics import median
from unittest.mock import patch

from compiling import IMPORT, python
from measuring import ANGLES, bipartite, command, problem_file, timed

import rydparity as rp

LAB = Path(__file__).parents[1] / "hardware_profiles" / "lab.toml"
CZ_LAB = {"profile": "evered-2023", "protocol": "cz"}
STEPS = 3


def ask(folder):
    """A step has new angles, and finds what earlier steps have remembered, as it would in a lab."""
    problem, run, step = bipartite(3, 5), folder / "run.json", folder / "step"
    command("start", problem_file(problem, folder / "problem.json"), run, "--depth", 3)
    flags = [word for name, value in CZ_LAB.items() for word in (f"--{name}", value)]
    commands, calls, loop = [], [], rp.start_run(problem, depth=3)
    for _ in range(STEPS):
        commands.append(command("ask", run, "--export", step, "--overwrite", *flags)[0])
        (counts := folder / "counts.json").write_text(json.dumps(rp.emulate(step).counts))
        command("tell", run, counts)
        with patch.dict(os.environ, RYDPARITY_CACHE=str(folder / "another cache")):
            calls.append(timed(lambda: loop.compile(**CZ_LAB).export(step, overwrite=True))[0])
        loop.tell(rp.emulate(step))
    yield "ask --export, 15 atoms at depth 3, cz on evered-2023", median(commands[1:]), "4 imports"
    yield "the same step within one process", median(calls[1:]), "2 s"


def emulate_twenty(folder):
    seconds = _emulate(folder, bipartite(4, 5), 1, 1000, **CZ_LAB)
    yield "emulate --noise profile, 20 atoms at depth 1, cz on evered-2023", seconds, "6 imports"


def emulate_hundred(folder):
    seconds = _emulate(folder, bipartite(10, 10), 2, 200, profile="paper", protocol="optimal")
    yield "200 noisy shots of 10×10 atoms at depth 2, optimal on paper", seconds, "4 imports"


def _emulate(folder, problem, depth, shots, **machine):
    rp.compile(problem, angles=ANGLES[:depth], **machine).export(folder / "out")
    line = ("emulate", folder / "out", "--noise", "profile")
    command(*line, "--shots", 1, "--draws", 1)  # Numba compiles here.
    return command(*line, "--shots", shots)[0]


def compare(folder):
    """Numba compiles for a gate on another edit, which shares no pulse with the timed one."""
    old, text = "\nlifetime_us = 150.0", LAB.read_text("utf-8")
    assert old in text
    warm_up = ("gate", "--protocol", "robust", "--gamma", 0.6, "--out", folder / "gate")
    for lifetime, line in ((195.0, warm_up), (105.0, ("compare",))):
        profile, own = folder / f"{lifetime}.toml", folder / str(lifetime)
        profile.write_text(text.replace(old, f"\nlifetime_us = {lifetime}"), "utf-8")
        with patch.dict(os.environ, RYDPARITY_CACHE=str(own / "cache")):
            seconds = command(*line, "--profile", profile, "--library", own / "pulses")[0]
    yield "compare, after an edit to lab's lifetime", seconds, "12 imports"


JOBS = {job.__name__: job for job in (ask, emulate_twenty, compare, emulate_hundred)}


def run(names=(*JOBS, "energy")):
    unit = median(python(IMPORT) for _ in range(3))
    yield f"importing pulser_simulation: {unit:.1f} s"
    for job in (JOBS[name] for name in names if name != "energy"):
        with tempfile.TemporaryDirectory() as name:
            empty = {own: f"{name}/{own}" for own in ("RYDPARITY_CACHE", "RYDPARITY_PULSES")}
            with patch.dict(os.environ, empty):
                for work, seconds, target in job(Path(name)):
                    yield f"{work}: {seconds:.1f} s, {seconds / unit:.1f} imports (target {target})"
    if "energy" in names:
        import qsim_peer  # Only this row needs the ``benchmarks`` extra.

        yield from qsim_peer.run()


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - {*JOBS, "energy"}:
        raise SystemExit(f"{min(unknown)} is not one of {', '.join(JOBS)} and energy")
    for line in run(sys.argv[1:]) if sys.argv[1:] else run():
        print(line, flush=True)
