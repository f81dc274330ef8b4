"""Error budgets, beside the infidelity that noisy emulation finds."""

from dataclasses import replace

import numpy as np
from measuring import bipartite

import rydparity as rp
from rydparity.common.arrays import bit_table, spin_table
from rydparity.emulation.core.state import FastState
from rydparity.emulation.fast.engine import FastEngine
from rydparity.hardware.profiles.noise_keys import NoiseSection
from rydparity.parity.encoding import encode
from rydparity.physics.error_budget import combine_independent_errors, drop_unmodelled
from rydparity.physics.noise.table import NOISE_SOURCES, lab_noise
from rydparity.physics.noise.terms import SHOT_TERMS
from rydparity.qaoa.angles import angles_to_array
from rydparity.qaoa.model import ParityModel
from rydparity.simulators.statevector.simulator import Simulator

PROFILE = "evered-2023"
LAYER = rp.Layer(alpha=-0.55, beta=0.31, gamma=0.6)
DRAWS = (50, 150)  # in general, and for a cause alone that is constant within a shot
MISSING = ("loss", "preparation")
# Assumed: 1/f frequency noise on a white floor with a servo bump, and mostly slow intensity noise.
SPECTRA = NoiseSection(
    frequency_noise=[[1e2, 1e5], [1e4, 1e3], [5e5, 1e3], [1e6, 1e4], [2e6, 1e3], [1e7, 1e2]],
    intensity_noise=[[1e1, 1e-7], [1e3, 1e-8], [1e5, 1e-10], [1e7, 1e-12]],
).to_internal_units()
SLOW_LABS = (("caesium", "cz", 300), ("evered-2023", "optimal", 100), ("paper", "two-pause", 10))
SLOW_CAUSES = ("qubit T2*", "frequency spectrum", "intensity spectrum")


def with_slow_noise(name, t2_star_us):
    """A shipped profile with those spectra, this T₂* alone, and a readout that sees loss."""
    lab = rp.load_profile(name)
    noise = replace(
        lab.noise,
        qubit_detuning=np.sqrt(2) / t2_star_us,
        frequency_spectrum=SPECTRA.frequency_spectrum,
        intensity_spectrum=SPECTRA.intensity_spectrum,
        sees_loss=True,
        expels_rydberg=True,
    )
    return replace(lab, noise=noise)


def gate_case(protocol, profile=PROFILE):
    """One four-body gate, on Haar-random states, whose mean is the average gate fidelity."""
    gate = rp.gate(LAYER.gamma, profile=profile, protocol=protocol)
    ideal = np.exp(1j * gate.gamma * spin_table(4).prod(axis=1))

    def draw_states(rng):
        start = rng.normal(size=(16, 2)) @ [1, 1j]
        start /= np.linalg.norm(start)
        return qubit_state(start), qubit_state(ideal * start)

    return gate, draw_states


def layer_case(protocol, shape=(3, 4), profile=PROFILE):
    """One whole layer of QAOA, against its ideal final state."""
    program = rp.compile(bipartite(*shape), angles=[LAYER], profile=profile, protocol=protocol)
    model = ParityModel.of(encode(program.problem, program.layout), 1.0)
    amplitudes = Simulator(model).run(angles_to_array(program.angles)).amplitudes()
    # The gate-level simulator keeps a factor i on every |h⟩.
    ideal = qubit_state(amplitudes * (-1j) ** bit_table(model.atoms).sum(axis=1))
    return program, lambda rng: (None, ideal)


def qubit_state(amplitudes):
    atoms = len(amplitudes).bit_length() - 1
    return FastState(amplitudes.reshape((2,) * atoms), ("gh",) * atoms)


def emulate_draws(case, noise, draws, trajectories=20):
    """The infidelity and the share of shots with an empty trap, in each draw of the noise."""
    compiled, draw_states = case
    rng, engine, found = np.random.default_rng(0), None, []
    for seed in range(draws):
        start, ideal = draw_states(rng)
        if engine is None or start is not None:
            engine = FastEngine(
                compiled.sequence, noise, modulation=True, start=start, c6=compiled.profile.c6
            )
        fidelity = lost = 0.0
        for branch in engine.play(seed, trajectories):
            share = 1 / trajectories if branch.weight is None else branch.weight
            fidelity += share * branch.state.overlap(ideal)
            lost += share * bool(branch.empty_traps)
        found.append((1 - fidelity, lost))
    return np.transpose(found)


def emulated_infidelity(case, noise, draws, trajectories=20):
    """The mean infidelity and its standard error, over independent draws of the noise."""
    found = emulate_draws(case, noise, draws, trajectories)[0]
    return np.mean(found), np.std(found, ddof=1) / np.sqrt(draws)


def compare_post_selection(case, draws, trajectories=100):
    """The emulated and the budget's share of shots dropped, and the error of those kept.

    Missing atoms and Raman errors are left out on both sides, as they would hide the gates' part.
    """
    compiled = case[0]
    noise = replace(lab_noise(compiled.profile), missing_atom=0.0, raman_global=0, raman_local=0)
    error, lost = emulate_draws(case, noise, draws, trajectories).mean(axis=1)
    budget, left_out = (
        compiled.error_budget,
        (*MISSING, "global Raman", "local Raman", "stray light"),
    )
    dropped, kept = (
        combine_independent_errors(x for cause, x in each.items() if cause not in left_out)
        for each in (budget.losses, budget.post_selected["errors"])
    )
    return (lost, dropped), ((error - lost) / (1 - lost), kept)


def compare(case, cause, draws):
    """The emulated infidelity, its standard error and the budget's, for a cause or a total.

    Stray light is left out on both sides. A cause alone comes with the pulses' own errors.
    """
    compiled = case[0]
    errors = drop_unmodelled(compiled.error_budget.errors)
    noise, counted = lab_noise(compiled.profile), set(errors) - {"stray light"}
    if cause == "all but loss and preparation":
        noise, counted = replace(noise, missing_atom=0.0), counted - set(MISSING)
    elif cause != "all":
        noise = NOISE_SOURCES[cause].alone(compiled.profile)
        counted = {cause, "diabatic", "crosstalk"}
    budget = combine_independent_errors(errors[name] for name in counted)
    return *emulated_infidelity(case, noise, draws), budget


def run_slow_noise(labs=SLOW_LABS, draws=60):
    for name, protocol, t2_star_us in labs:
        lab = with_slow_noise(name, t2_star_us)
        cases = {
            "one gate": gate_case(protocol, lab),
            "2×3 layer": layer_case(protocol, (2, 3), lab),
        }
        for title, case in cases.items():
            label = f"{name}, {protocol}, {title}"
            for cause in SLOW_CAUSES:
                yield describe(f"{label}, {cause}", *compare(case, cause, draws))
            figures = compare_post_selection(case, draws // 2)
            for what, (found, budget) in zip(("dropped", "post-selected"), figures, strict=True):
                yield f"{label}, {what}: emulated {found:.2e}, budget {budget:.2e}"


def describe(label, mean, error, budget):
    return (
        f"{label}: emulated {mean:.2e} ± {error:.1e}, budget {budget:.2e}, "
        f"ratio {mean / budget:.2f}"
    )


def run(protocols=("cz", "robust", "optimal"), causes=None):
    lab = rp.load_profile(PROFILE)
    alone = [name for name, source in NOISE_SOURCES.items() if source.is_present(lab)]
    alone.remove("stray light")
    for protocol in protocols:
        for name, case in (("one gate", gate_case(protocol)), ("3×4 layer", layer_case(protocol))):
            for cause in causes or ("all", "all but loss and preparation", *alone):
                drawn = cause in alone and NOISE_SOURCES[cause].term in SHOT_TERMS
                yield describe(f"{protocol}, {name}, {cause}", *compare(case, cause, DRAWS[drawn]))
