"""The ansatz ``encoded``: its forecast beside pulse-level emulation, and on each shipped lab."""

import os
import warnings
from pathlib import Path

import numpy as np

import rydparity as rp
from rydparity.common.arrays import place_values
from rydparity.compiler.encoded.program import curve_of
from rydparity.emulation.core.beams import driven_levels
from rydparity.emulation.fast.engine import FastEngine
from rydparity.export.depth_figure import depth_figure
from rydparity.hardware.calibration_errors import apply_calibration_errors
from rydparity.hardware.timeline import is_modulated
from rydparity.lab.machine import choose_machine
from rydparity.qaoa.angles import array_to_angles

DRAWS = int(os.environ.get("RYDPARITY_DRAWS", "8"))
TRAJECTORIES, SHOTS = 8, 200  # for each draw of the noise, and for each trajectory
SEEDS = range(100, 110)  # No instance with these was looked at while the forecast was written.
DEPTHS = (1, 2, 3, 4, 6, 8)
PICTURE = Path(__file__).parents[1] / "docs" / "encoded-depth.png"


def complete(variables, seed):
    rng = np.random.default_rng(seed)
    pairs = [(f"s{i}", f"s{j}") for i in range(variables) for j in range(i + 1, variables)]
    return rp.Problem.from_terms({pair: rng.uniform(-1, 1) for pair in pairs})


def ratios_by_free_bits(program):
    """Each string of the free atoms' objective over the optimum, from the problem alone."""
    problem, ids = program.problem, list(program.sequence.register.qubit_ids)
    names = list(problem.variables)
    spins = 1 - 2 * (np.arange(2 ** len(names))[:, None] >> np.arange(len(names)) & 1)

    def product(term):
        return spins[:, [names.index(name) for name in term]].prod(axis=1)

    objectives = sum(weight * product(term) for term, weight in problem.terms.items())
    free = [ids.index(atom) for atom in program.free_atoms]
    bits = np.transpose([product(program.layout.terms[atom]) < 0 for atom in free])
    ratios = np.zeros(2 ** len(free))
    ratios[bits @ place_values(len(free))] = objectives / objectives.min()
    return free, ratios


def emulate(program, draws, seed=0):
    """The mean over the optimum, the share at it and the clean share, for each draw of the noise.

    This is the engine of ``emulate --noise profile``, with fewer than its 1,000 trajectories.
    """
    sequence, rng = program.sequence, np.random.default_rng(seed)
    machine = choose_machine(sequence, driven_levels(sequence), program.profile, None, "profile")
    noise, (free, ratios) = machine.noise, ratios_by_free_bits(program)
    seen = apply_calibration_errors(sequence, machine.calibration)
    engine = FastEngine(seen, noise, modulation=is_modulated(seen), c6=machine.c6)
    errors = {"p_false_pos": noise.false_one, "p_false_neg": noise.false_zero}
    found = np.zeros((draws, 3))
    for row in found:
        for branch in engine.play(int(rng.integers(2**32)), TRAJECTORIES):
            counts = branch.state.sample(num_shots=SHOTS, one_state="h", rng=rng, **errors)
            bits = np.array([[bit == "1" for bit in string] for string in counts])
            own = ratios[bits[:, free] @ place_values(len(free))]
            figures = [own, own > 1 - 1e-9, ~np.delete(bits, free, axis=1).any(axis=1)]
            share = branch.trajectories / TRAJECTORIES
            row += share * np.average(figures, axis=1, weights=list(counts.values()))
    return found


def compare(programs, draws):
    """Yield a line for each program, and one for their means."""
    rows, variances = [], []
    for program in programs:
        found, forecast = emulate(program, draws, seed=len(rows)), program.forecast
        own = forecast.program
        rows.append([*found.mean(axis=0), own.all_shots.mean, own.all_shots.share_at_optimum])
        rows[-1] += [own.clean_share, own.gates_off.mean, forecast.classical_decoder.mean]
        variances.append(found[:, 0].var(ddof=1) / draws)
        checked = "passed" if all(check.passed for check in program.check()) else "NOT PASSED"
        name = f"{program.protocol}, depth {own.depth}, checks {checked}"
        yield f"{name}: {describe(rows[-1], variances[-1])}"
    yield f"mean: {describe(np.mean(rows, axis=0), np.mean(variances) / len(rows))}"


def describe(row, variance):
    return (
        f"emulated {row[0]:.3f} ± {variance**0.5:.3f}, forecast {row[3]:.3f}; at the optimum "
        f"{row[1]:.2f} and {row[4]:.2f}; clean {row[2]:.2f} and {row[5]:.2f}; "
        f"without gates {row[6]:.3f}; classical decoder {row[7]:.3f}"
    )


def run(protocol="cz", variables=7, seeds=SEEDS, draws=DRAWS, profile="paper", depth="auto"):
    """Ten complete graphs of seven on ``paper``, with all noise."""
    options = {"profile": profile, "protocol": protocol, "depth": depth, "ansatz": "encoded"}
    yield from compare((rp.compile(complete(variables, s), **options) for s in seeds), draws)


def run_labs(seeds=SEEDS):
    """The table and the picture of docs/encoded.md: the forecast of the same graphs on each lab."""
    labs = sorted(path.stem for path in (PICTURE.parents[1] / "hardware_profiles").glob("*.toml"))
    for lab, protocol in [*((lab, "cz") for lab in labs), ("paper", "robust")]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                yield describe_lab(lab, protocol, seeds)
            except rp.CheckFailedError as refusal:
                yield f"{lab}: {' '.join(str(refusal).split())[:200]}"


def describe_lab(profile, protocol, seeds):
    rows = []
    for seed in seeds:
        options = {"profile": profile, "protocol": protocol, "depth": 2, "ansatz": "encoded"}
        program = rp.compile(complete(7, seed), **options)
        problem = program._problem
        curve = curve_of(program._draft, problem)
        points = [curve.at(problem.angles.at_depth(depth).angles) for depth in DEPTHS]
        rows.append([point.all_shots.mean for point in points])
        rows[-1] += [max(p.gates_off.mean for p in points), curve.classical_decoder().mean]
        rows[-1] += [point.ideal.mean for point in points]
        if (profile, protocol, seed) == ("paper", "cz", seeds[0]):
            deeper = program.with_angles(array_to_angles(problem.angles.at_depth(4).angles))
            depth_figure(deeper.forecast.as_dict()).savefig(PICTURE, dpi=100)
    cells = [f"{mean:.2f}" for mean in np.mean(rows, axis=0)]
    noisy, (gates_off, decoder), ideal = np.split(cells, [len(DEPTHS), len(DEPTHS) + 2])
    return (
        f"{profile}, {protocol}: {' '.join(noisy)} at {DEPTHS}; without gates {gates_off}; "
        f"classical decoder {decoder}; without noise {' '.join(ideal)}"
    )
