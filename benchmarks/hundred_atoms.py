"""The row engine: its speed on a hundred atoms, and its agreement with two other methods."""

import math
import tempfile

import numpy as np
from matrix_products import run_peer
from measuring import ANGLES, bipartite, command, timed

import rydparity as rp
from rydparity.emulation.fast.averages import Sampler
from rydparity.emulation.fast.engine import FastEngine
from rydparity.parity.lay_out import encode_problem
from rydparity.physics.noise.table import lab_noise
from rydparity.qaoa.angles import angles_to_array
from rydparity.qaoa.model import ParityModel
from rydparity.shots.shots import Shots
from rydparity.simulators.energies.energies import IdealEnergies
from rydparity.simulators.gate_noise import draw_shots

SHOTS = 1000
CASES = [
    ((10, 10), 1, "paper", "two-pause"),
    ((10, 10), 1, "evered-2023", "cz"),
    ((10, 10), 2, "paper", "optimal"),
    ((14, 7), 3, "evered-2023", "cz"),
]
PEER_CAP = 21  # times our own time, just past the aim of 20
PEER_INFIDELITY = 0.01  # The square of the row engine's error estimate without noise is about this.
DRAWS, TRAJECTORIES = 100, 4


def run(cases=CASES, shots=SHOTS):
    for shape, depth, profile, protocol in cases:
        program = compiled(shape, depth, profile, protocol)
        with tempfile.TemporaryDirectory() as folder:
            program.export(folder)
            if depth == 1:
                command("emulate", folder, "--noise", "profile", "--shots", 1)  # Numba compiles.
            seconds, memory, told = command(
                "emulate", folder, "--noise", "profile", "--shots", shots
            )
        model, angles = model_of(shape), angles_to_array(ANGLES[:depth])
        ideal, _ = timed(lambda m=model, a=angles: draw_shots(m, a, 20, np.random.default_rng(0)))
        yield (
            f"{shape[0]}×{shape[1]}, depth {depth}, {protocol} on {profile}: {shots:,} noisy "
            f"shots in {seconds:.0f} s and {memory:.2f} GB, with an error estimate of "
            f"{told['spin_error_estimate']:.2f} in ⟨Z⟩; an ideal shot takes {ideal * 50:.1f} ms"
        )


def run_peers():
    """A deeper circuit begins with the same layer, so it takes the peers longer still."""
    sequence = compiled((10, 10), 1, "paper", "optimal").sequence
    rp.emulate(sequence, noise="paper", shots=1)
    ours, _ = timed(lambda: rp.emulate(sequence, noise="paper", shots=SHOTS))
    yield f"10×10, depth 1: {SHOTS:,} noisy pulse-level shots in {ours:.1f} s"
    cap = math.ceil(PEER_CAP * ours)
    for peer in ("aer", "quimb"):
        seconds, share = run_peer(peer, (10, 10), 1, SHOTS, PEER_INFIDELITY, cap)
        if seconds is None:
            played = f" with {share:.0%} of the gates played" * (share > 0)
            yield f"{peer}, ideal circuit: stopped after {cap} s{played}, over {cap / ours:.0f}×"
        else:
            yield f"{peer}, ideal circuit: {seconds:.0f} s, {seconds / ours:.1f}×"


def run_agreement():
    for profile, protocol in (("paper", "optimal"), ("evered-2023", "cz")):
        yield against_the_fast_backend((4, 5), 1, profile, protocol)
    for shape, depth, protocol in (((10, 10), 1, "optimal"), ((20, 5), 2, "cz")):
        yield against_light_cones(shape, depth, protocol)


def against_the_fast_backend(shape, depth, profile, protocol, draws=DRAWS):
    """Compare the mean of each Z and each plaquette's ΠZ, under all of the profile's noise."""
    program, model = compiled(shape, depth, profile, protocol), model_of(shape)
    noise, by_draw = lab_noise(program.profile), []
    engine = FastEngine(program.sequence, noise, modulation=False)
    for seed in range(draws):
        sampler = Sampler(250 * TRAJECTORIES, TRAJECTORIES, noise, "h", seed)
        for branch in engine.play(seed, TRAJECTORIES):
            sampler.add(branch)
        by_draw.append(terms(model, sampler.counts).mean(axis=0))
    gaps = []
    for played in (profile, "none"):
        found = rp.emulate(program, engine="rows", noise=played, shots=10 * SHOTS)
        own = terms(model, found.counts)
        errors = np.sqrt(own.var(axis=0) / len(own) + np.var(by_draw, axis=0, ddof=1) / draws)
        gaps.append((own.mean(axis=0) - np.mean(by_draw, axis=0)) / errors)
    with_noise, without = np.sqrt(np.mean(np.square(gaps), axis=1))
    return (
        f"{model.atoms} atoms, depth {depth}, {protocol} on {profile}: {len(errors)} means are "
        f"{with_noise:.2f} standard errors of {errors.mean():.3f} from the fast backend's "
        f"(rms), and {without:.2f} if the row engine plays no noise"
    )


def against_light_cones(shape, depth, protocol):
    model, angles = model_of(shape), angles_to_array(ANGLES[:depth])
    counts = rp.emulate(compiled(shape, depth, "paper", protocol), shots=3 * SHOTS).counts
    energies = model.energies(terms(model, counts)[:, : model.atoms])
    exact, gates_off = (IdealEnergies(model).energy(angles * [1, 1, on]).value for on in (1, 0))
    return (
        f"{shape[0]}×{shape[1]}, depth {depth}, {protocol} without noise: energy "
        f"{energies.mean():.2f} ± {energies.std() / len(energies) ** 0.5:.2f}; light cones "
        f"{exact:.2f}, and {gates_off:.2f} with γ = 0"
    )


def compiled(shape, depth, profile, protocol):
    return rp.compile(bipartite(*shape), profile=profile, protocol=protocol, angles=ANGLES[:depth])


def model_of(shape):
    return ParityModel.of(encode_problem(bipartite(*shape), None), 1.0)


def terms(model, counts):
    """Each Z and then each plaquette's ΠZ, with a row for each shot."""
    shots = Shots.of_strings((("", *entry) for entry in counts.items()), model.atoms)
    spins = np.repeat(shots.spins, shots.counts, axis=0)
    return np.column_stack([spins, *(spins[:, m].prod(axis=1) for m in model.constraints)])
