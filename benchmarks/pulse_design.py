"""Pulse design: against RydOpt, from nothing, and after a profile is edited.

    python benchmarks/pulse_design.py optimize PROTOCOL

designs the pulses of one protocol, and

    python benchmarks/pulse_design.py blockade 10 30
    python benchmarks/pulse_design.py kinds 10
    python benchmarks/pulse_design.py displaced 30

measure the four-body `robust` gate at these V/Ω: its budget, its kinds, and with displaced atoms.
"""

import contextlib
import io
import json
import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from unittest import mock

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


def _lab_at(ratio, folder):
    """`evered-2023` with its atoms moved apart, until V is this multiple of Ω_max."""
    import rydparity as rp

    text = (ROOT / "hardware_profiles" / "evered-2023.toml").read_text("utf-8")
    path = Path(folder) / "lab.toml"
    path.write_text(text.replace("_mhz = 450.0", f"_mhz = {4.6 * float(ratio):.1f}"), "utf-8")
    return rp.load_profile(path)


def _robust_pulse(lab, gamma, folder):
    from rydparity.protocols.library import PulseLibrary
    from rydparity.protocols.optimal.protocol import ROBUST

    return ROBUST.gate_pulses(lab, 4, [gamma], PulseLibrary(Path(folder) / "pulses"))[0]


def _kind(gate):
    return {False: "one pulse", True: "all flipped"}.get(gate.echoed, "a row flipped")


def _describe_gate(lab, gamma, folder):
    """The kind of gate, its errors by cause, and the CPU time of designing it."""
    import rydparity as rp

    start = time.process_time()
    pulse = _robust_pulse(lab, gamma, folder)
    seconds = time.process_time() - start
    gate = rp.gate(gamma, profile=lab, protocol="robust", library=Path(folder) / "pulses")
    (budget,) = gate.error_budget.gates
    causes = ", ".join(
        f"{name} {error:.4f}" for name, error in budget.errors.items() if error > 2e-4
    )
    played = f"{_kind(pulse)}, {pulse.rydberg_duration} ns"
    return f"{budget.total:.3f} ({causes}); {played}; {seconds:.1f} s"


def run_blockade(ratios=(10, 14, 20, 30, 60)):
    """The lone four-body gate with the noise of `evered-2023`, each in an empty library."""
    import rydparity as rp
    from rydparity.protocols.optimal.task import ControlTask

    rp.gate(0.6, profile="evered-2023", protocol="robust")  # This compiles the loops.
    for ratio in ratios:
        for gamma in (0.6, -0.25):
            with TemporaryDirectory() as folder:
                found = _describe_gate(_lab_at(ratio, folder), gamma, folder)
                yield f"V/Ω = {ratio}, γ = {gamma}: {found}"
        with TemporaryDirectory() as folder, mock.patch.object(ControlTask, "_suits_echo", False):
            found = _describe_gate(_lab_at(ratio, folder), 0.6, folder)
        yield f"  γ = 0.6 with no echo allowed: {found}"


def run_kinds(ratios=(10,), seeds=3, draws=300):
    """Each kind of gate at γ = −0.6, as the best of some searches, without its spin flips.

    Each is designed again for atoms at rest, which leaves what no pulse can blame on position.
    """
    from rydparity.physics.cluster import Cluster, van_der_waals
    from rydparity.physics.gate_pulse import gate_amplitudes
    from rydparity.physics.noise.table import lab_noise
    from rydparity.physics.plaquette import plaquette_pair
    from rydparity.protocols.journal import Journal
    from rydparity.protocols.optimal.family import PulseFamily, solve_from_family
    from rydparity.protocols.optimal.search import design_member
    from rydparity.protocols.optimal.task import ControlTask

    def best(task, starts, seeds):
        options = {"at_random": True, "journal": Journal(), "report": lambda _: None}
        found = (design_member(task, -0.6, starts, seed=k, **options) for k in range(seeds))
        return min(found, key=lambda candidate: sum(candidate.terms.values()))

    for ratio in ratios:
        with TemporaryDirectory() as folder:
            lab = _lab_at(ratio, folder)
        first, places = ControlTask.of(lab, 4, True), plaquette_pair("square", 4, lab.spacing, 2)[0]
        moved = places + lab_noise(lab).position * np.random.default_rng(1).normal(
            size=(draws, 4, 3)
        )
        clusters = [Cluster(van_der_waals(atoms, lab.c6)) for atoms in moved]
        for task in (first, *first.rivals):
            found = best(task, [], seeds)
            still = best(replace(task, noise=(0.0, *task.noise[1:]), axial=None), [found.pulse], 1)
            family = replace(PulseFamily.empty(task), pulses=(found.pulse,) * 12)
            pulse = solve_from_family(family, task.plaquette, -0.6, task.channel)
            exact = [gate_amplitudes(c, pulse.drive, pulse.echoed) / pulse.target for c in clusters]
            yield (
                f"V/Ω = {ratio}, {_kind(task)}: {sum(found.terms.values()):.3f}, of which "
                f"decay and scattering {found.terms['decay']:.3f}; position alone, exactly "
                f"{np.mean(1 - abs(np.mean(exact, axis=1)) ** 2):.3f}; designed for atoms at rest "
                f"{sum(still.terms.values()):.3f}"
            )


def run_displaced(ratios=(10, 30), draws=400, pulser_draws=6):
    """The process infidelity from position at γ = 0.6: the budget's model, and exact evolution."""
    from pulser_simulation import QutipEmulator

    from rydparity.physics.cluster import Cluster, van_der_waals
    from rydparity.physics.gate_pulse import gate_amplitudes, ideal_gate
    from rydparity.physics.noise.sensitivity import Sensitivity
    from rydparity.physics.noise.table import lab_noise
    from rydparity.physics.noise.terms import perturb
    from rydparity.physics.plaquette import plaquette_pair
    from rydparity.sequences.layer import build_gates_alone

    for ratio in ratios:
        with TemporaryDirectory() as folder:
            lab = _lab_at(ratio, folder)
            pulse = _robust_pulse(lab, 0.6, folder)
        places, noise = plaquette_pair("square", 4, lab.spacing, 2)[0], lab_noise(lab)
        normals = np.random.default_rng(1).normal(size=(draws, 4, 3))
        moved, model = places + noise.position * normals, Sensitivity(pulse, places)
        changes = perturb(noise, {"position": normals}, places, lab.c6)
        tables = {"budget": model.perturbed_factors(changes) * model.diabatic_factors()}
        clusters = (Cluster(van_der_waals(atoms, lab.c6)) for atoms in moved)
        exact = [gate_amplitudes(cluster, pulse.drive, pulse.echoed) for cluster in clusters]
        tables["exact"] = exact / pulse.target
        free = replace(lab, device=replace(lab.device, dimensions=3))
        finals = []
        for atoms in moved[:pulser_draws]:
            emulator = QutipEmulator.from_sequence(build_gates_alone([atoms], pulse, free))
            state, qubits = np.zeros((3,) * 4, complex), (slice(1, 3),) * 4  # r, g, h
            state[qubits] = 1
            emulator.set_initial_state(state.ravel() / 4)
            emulator.set_evaluation_times("Minimal")
            final = emulator.run().get_final_state(normalize=False)
            finals.append(final.full().reshape(state.shape)[qubits].ravel())
        tables["pulser-simulation"] = 4 * np.array(finals) / ideal_gate(4, 0.6)
        errors = {name: 1 - abs(table.mean(axis=1)) ** 2 for name, table in tables.items()}
        for count in (draws, pulser_draws):
            means = (
                f"{name} {e[:count].mean():.4f}" for name, e in errors.items() if len(e) >= count
            )
            yield f"V/Ω = {ratio}, {count} draws: {', '.join(means)}"


PARTS = {
    "optimize": run_optimize,
    "edited": run_edited_profile,
    "blockade": run_blockade,
    "kinds": run_kinds,
    "displaced": run_displaced,
}

if __name__ == "__main__":
    kind, *names = sys.argv[1:] or [""]
    if kind == "designs":
        print(json.dumps(time_designs(*names)))
    elif kind in PARTS:
        for line in PARTS[kind](*[names] * bool(names)):
            print(line, flush=True)
    else:
        raise SystemExit(
            "usage: pulse_design.py optimize [PROTOCOL ...] | edited [PROFILE ...] | "
            "blockade [RATIO ...] | kinds [RATIO ...] | displaced [RATIO ...]"
        )
