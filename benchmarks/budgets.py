"""The error budgets of evered-2023, beside the infidelity that noisy emulation finds."""

from dataclasses import replace

import numpy as np
from measuring import bipartite

import rydparity as rp
from rydparity.common.arrays import bit_table, spin_table
from rydparity.emulation.core.state import FastState
from rydparity.emulation.fast.engine import FastEngine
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


def gate_case(protocol):
    """One four-body gate, on Haar-random states, whose mean is the average gate fidelity."""
    gate = rp.gate(LAYER.gamma, profile=PROFILE, protocol=protocol)
    ideal = np.exp(1j * gate.gamma * spin_table(4).prod(axis=1))

    def draw_states(rng):
        start = rng.normal(size=(16, 2)) @ [1, 1j]
        start /= np.linalg.norm(start)
        return qubit_state(start), qubit_state(ideal * start)

    return gate, draw_states


def layer_case(protocol, shape=(3, 4)):
    """One whole layer of QAOA, against its ideal final state."""
    program = rp.compile(bipartite(*shape), angles=[LAYER], profile=PROFILE, protocol=protocol)
    model = ParityModel.of(encode(program.problem, program.layout), 1.0)
    amplitudes = Simulator(model).run(angles_to_array(program.angles)).amplitudes()
    # The gate-level simulator keeps a factor i on every |h⟩.
    ideal = qubit_state(amplitudes * (-1j) ** bit_table(model.atoms).sum(axis=1))
    return program, lambda rng: (None, ideal)


def qubit_state(amplitudes):
    atoms = len(amplitudes).bit_length() - 1
    return FastState(amplitudes.reshape((2,) * atoms), ("gh",) * atoms)


def emulated_infidelity(case, noise, draws, trajectories=20):
    """The mean infidelity and its standard error, over independent draws of the noise."""
    compiled, draw_states = case
    rng, engine, found = np.random.default_rng(0), None, []
    for seed in range(draws):
        start, ideal = draw_states(rng)
        if engine is None or start is not None:
            engine = FastEngine(compiled.sequence, noise, modulation=False, start=start)
        branches = engine.play(seed, trajectories)
        shares = ((1 / trajectories if b.weight is None else b.weight, b.state) for b in branches)
        found.append(1 - sum(share * state.overlap(ideal) for share, state in shares))
    return np.mean(found), np.std(found, ddof=1) / np.sqrt(draws)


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


def run(protocols=("cz", "robust", "optimal"), causes=None):
    lab = rp.load_profile(PROFILE)
    alone = [name for name, source in NOISE_SOURCES.items() if source.is_present(lab)]
    alone.remove("stray light")
    for protocol in protocols:
        for name, case in (("one gate", gate_case(protocol)), ("3×4 layer", layer_case(protocol))):
            for cause in causes or ("all", "all but loss and preparation", *alone):
                drawn = cause in alone and NOISE_SOURCES[cause].term in SHOT_TERMS
                mean, error, budget = compare(case, cause, DRAWS[drawn])
                yield (
                    f"{protocol}, {name}, {cause}: emulated {mean:.2e} ± {error:.1e}, "
                    f"budget {budget:.2e}, ratio {mean / budget:.2f}"
                )
