"""Pulse design: against RydOpt, from nothing, and after a profile is edited.

    python benchmarks/pulse_design.py optimize PROTOCOL

designs the pulses of one protocol.
"""

import contextlib
import io
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

GAMMA, ERROR, HARMONICS = np.pi / 4, 1e-4, 28
PAPER_V = 2 * np.pi * 40  # rad/µs
ROOT = Path(__file__).parents[1]
EDITS = {
    "paper": ("lifetime_us = 150.0", "lifetime_us = 105.0"),
    "planar": ("position_nm = 30.0", "position_nm = 39.0"),
    "lab": ("detuning_khz = 20.0", "detuning_khz = 26.0"),
    "evered-2023": ("rydberg_t2_star_us = 3.0", "rydberg_t2_star_us = 2.1"),
}


def own_design(seed):
    """The duration in ns of a four-body pulse from random starts: V = Ω, γ = π/4, error 1e-4."""
    import rydparity as rp
    from rydparity.protocols.optimal.search import design_pulse
    from rydparity.protocols.optimal.task import ControlTask

    task = ControlTask.of(rp.load_profile("paper"), 4, robust=False)
    return design_pulse(task, GAMMA, ERROR, seed=seed).duration


def rydopt_design(seed):
    """The same with constant Ω and a modulated phase, from random starts until one converges."""
    import rydopt as ro

    gate = ro.gates.FourQubitGatePyramidal(None, np.pi, np.pi, 0.0, 0.0, 0.0, Vnn=1.0, Vnnn=1.0)
    pulse = ro.pulses.SinglePhotonPulseAnsatz(
        detuning_ansatz=ro.pulses.Const(), phase_ansatz=ro.pulses.SinSeries(HARMONICS)
    )
    low = ro.pulses.PulseParams(26, [-0.5], [-0.3] * HARMONICS, [])
    high = ro.pulses.PulseParams(30, [1.0], [0.3] * HARMONICS, [])
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        found = ro.optimization.multi_start_optimize(
            gate,
            pulse,
            low,
            high,
            tol=ERROR,
            num_steps=400,
            num_initializations=8,
            min_converged_initializations=1,
            num_processes=1,
            seed=seed,
        )
    if float(found.infidelity) > ERROR:
        print(f"RydOpt's seed {seed} ended at {float(found.infidelity):.1e}", file=sys.stderr)
    return float(np.ravel(found.params[0])[0]) / PAPER_V * 1000


DESIGNERS = {"rydparity": own_design, "RydOpt": rydopt_design}


def time_designs(name):
    """Seconds and ns of a first design, with its imports and compiling, and of three more.

    RydOpt compiles its search anew in each call, so JAX's own clocks are taken off the later ones.
    """
    rows, compiling = [], []
    for seed in (0, 0, 1, 2):
        compiling.clear()
        start = time.perf_counter()
        duration = DESIGNERS[name](seed)
        rows.append((time.perf_counter() - start - sum(compiling), duration))
        if name == "RydOpt" and len(rows) == 1:
            from jax import monitoring

            monitoring.register_event_duration_secs_listener(
                lambda event, seconds, **_: compiling.append(seconds * ("/compile/" in event))
            )
    return rows


def python(*arguments, **variables):
    """The seconds that a Python process takes, and what it prints."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    environment |= {name: str(value) for name, value in variables.items()}
    line = [sys.executable, *map(str, arguments)]
    start = time.perf_counter()
    child = subprocess.run(line, capture_output=True, text=True, env=environment, check=False)
    if child.returncode:
        raise SystemExit(child.stderr)
    return time.perf_counter() - start, child.stdout


def run():
    """Each in a new process, whose compiler starts with an empty cache."""
    seconds = {}
    for name in DESIGNERS:
        with TemporaryDirectory() as cache:
            _, printed = python(
                __file__,
                "designs",
                name,
                NUMBA_CACHE_DIR=cache,
            )
        (cold, _), *later = json.loads(printed)
        seconds[name] = np.array([cold, median(time for time, _ in later)])
        yield (
            f"{name}: cold {cold:.1f} s, warm {seconds[name][1]:.2f} s (median of 3 seeds), "
            f"{median(duration for _, duration in later):.0f} ns"
        )
    cold, warm = seconds["RydOpt"] / seconds["rydparity"]
    yield f"RydOpt takes {cold:.1f}× as long cold, and {warm:.0f}× warm"


def run_optimize(protocols=("two-pause", "optimal", "robust")):
    """Whole processes on `paper`, from nothing, each with an empty cache of compiled code."""
    for protocol in protocols:
        with TemporaryDirectory() as name:
            taken, printed = python(
                *("-m", "rydparity", "optimize", "--protocol", protocol, "--overwrite"),
                *("--library", Path(name) / "pulses", "--json"),
                NUMBA_CACHE_DIR=Path(name) / "compiled",
            )
        errors = "; ".join(
            f"{gate['body']}-body {gate['mean_error_without_decay']:.1e}, with decay "
            f"{gate['mean_error_with_decay']:.2e}, and noise {gate['mean_error_with_noise']:.2e}"
            for gate in json.loads(printed)["gates"]
        )
        yield f"{protocol}: {taken:.0f} s; {errors}"


def run_edited_profile(profiles=tuple(EDITS)):
    """`gate --protocol robust` with its export, on a profile with one number changed by 30%."""
    unit = median(python("-c", "import pulser_simulation")[0] for _ in range(3))
    yield f"a process that imports pulser_simulation: {unit:.2f} s"
    for profile in profiles:
        old, new = EDITS[profile]
        text = (ROOT / "hardware_profiles" / f"{profile}.toml").read_text("utf-8")
        assert old in text
        with TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "edited.toml").write_text(text.replace(old, new), "utf-8")
            cold, _ = _edited_gate(folder, "cold")
            warm, error = _edited_gate(folder, "warm")
            _edited_command(folder, "anew", "optimize", "--overwrite")
            _, anew = _edited_gate(folder, "anew")
        yield (
            f"{profile}, {new}: {cold / unit:.1f} imports with nothing compiled, then "
            f"{warm / unit:.1f}; error {error:.2e}, and {anew:.2e} from nothing"
        )


def _edited_command(folder, library, *arguments):
    """The seconds of a command on the folder's edited profile, with this library of pulses."""
    flags = ("--profile", folder / "edited.toml", "--protocol", "robust")
    flags += ("--library", folder / library)
    caches = {
        "NUMBA_CACHE_DIR": folder / "compiled",
        "RYDPARITY_CACHE": folder / f"{library}-cache",
    }
    return python("-m", "rydparity", *arguments, *flags, **caches)[0]


def _edited_gate(folder, library):
    """The seconds of exporting a gate, and its error with all noise."""
    out = folder / f"{library}-export"
    seconds = _edited_command(folder, library, "gate", "--gamma", 0.6, "--out", out)
    manifest = json.loads((out / "manifest.json").read_text("utf-8"))
    return seconds, manifest["error_budget"]["total"]


def run_new_angle():
    from measuring import warm

    import rydparity as rp

    for profile in ("paper", "planar"):
        for protocol in ("optimal", "robust"):
            options = {"profile": profile, "protocol": protocol}
            slowest = max(
                warm(lambda g=gamma, o=options: rp.gate(g, **o), repeats=1)[0]
                for gamma in np.linspace(-np.pi, np.pi, 12)
            )
            yield f"a new γ, {protocol} on {profile}: at most {slowest:.2f} s"


if __name__ == "__main__":
    kind, *names = sys.argv[1:] or [""]
    if kind == "designs":
        print(json.dumps(time_designs(*names)))
    elif kind in (parts := {"optimize": run_optimize, "edited": run_edited_profile}):
        for line in parts[kind](*[names] * bool(names)):
            print(line, flush=True)
    else:
        raise SystemExit("usage: pulse_design.py optimize [PROTOCOL ...] | edited [PROFILE ...]")
