"""The main job, on a register and on one four times as large."""

import tempfile
from pathlib import Path

from measuring import bipartite, command, problem_file


def run():
    durations = []
    for side in (16, 32):
        with tempfile.TemporaryDirectory() as folder:
            path = problem_file(bipartite(side, side, signs=False), Path(folder) / "problem.json")
            seconds, memory, made = command("compile", path, "--depth", 3, "--out", f"{folder}/out")
        durations.append(made["duration_ns"])
        yield (
            f"{side}×{side}, depth 3: {seconds:.0f} s, {memory:.2f} GB; "
            f"{len(made['rounds'])} rounds, {durations[-1] / 1000:.1f} µs"
        )
    yield f"ratio of the sequences' durations: {durations[1] / durations[0]:.2f}"
