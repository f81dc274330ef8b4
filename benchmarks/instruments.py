"""`instruments --target awg`: its time on a hundred atoms, and how its files grow with depth."""

import tempfile
from pathlib import Path

from measuring import ANGLES, bipartite, command, timed

import rydparity as rp

WIRING = Path(__file__).parents[1] / "examples" / "wiring-lab.toml"


def run():
    for protocol in ("two-pause", "robust", "cz"):
        yield f"100 atoms, depth 3, {protocol}: {measure((10, 10), ANGLES, protocol)}"
    for depth in (3, 12):  # At depth 30 this program fails the export's check.
        layers = ANGLES[:1] * depth
        yield f"12 atoms, one layer {depth} times, robust: {measure((3, 4), layers, 'robust')}"


def measure(shape, angles, protocol):
    problem = bipartite(*shape, signs=False)
    program = rp.compile(problem, angles=angles, profile="lab", protocol=protocol)
    with tempfile.TemporaryDirectory() as scratch:
        folder, out = Path(scratch, "export"), Path(scratch, "rf")
        exporting, _ = timed(lambda: program.export(folder))
        seconds, memory, told = command("instruments", folder, "--wiring", WIRING, "--out", out)
        size = (out / "segments.npz").stat().st_size
    plays, segments = (sum(each[key] for each in told["outputs"]) for key in ("plays", "segments"))
    worst = max(c["error"] for c in told["emulation"] if c["measure"] == "added infidelity")
    return (
        f"{seconds:.1f} s ({seconds / exporting:.2f} of the export's time), {memory:.2f} GB; "
        f"{program.duration_ns / 1000:.0f} µs in {plays} plays of {segments} segments, "
        f"{size / 1000:.0f} kB; worst added infidelity {worst:.0e}"
    )
