import itertools
import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pulser
import pytest
from pulser_cases import rotation
from references import distance, spins
from support import TWO_LAYERS, bipartite, command, complete, model_of

import rydparity as rp
from rydparity.common.errors import UnsupportedError
from rydparity.emulation.core.shot import Apparatus
from rydparity.emulation.fast import averages
from rydparity.emulation.fast import engine as fast_engine
from rydparity.emulation.interface import PlayRequest
from rydparity.emulation.rows import engine
from rydparity.emulation.rows.cells import find_cells
from rydparity.emulation.table import ENGINES
from rydparity.export.targets.sequence_json import sequence_bytes
from rydparity.hardware.profiles.profile import Decay
from rydparity.hardware.register_atoms import positions_of
from rydparity.physics.noise.model import Noise
from rydparity.shots.shots import Shots
from rydparity.simulators.energies.light_cone import LightCone
from rydparity.simulators.rows.row_lattice import RowLattice

CLIFFORD = [{"alpha": np.pi / 4, "beta": 0.31, "gamma": np.pi / 4}, TWO_LAYERS[0]]
PROBLEMS = {"square": bipartite(2, 2), "squares": bipartite(3, 2), "triangles": complete(4)}


@cache
def sequence_of(problem, protocol, profile="paper", depth=2):
    angles = TWO_LAYERS[:depth] if depth else CLIFFORD
    return rp.compile(PROBLEMS[problem], profile=profile, protocol=protocol, angles=angles).sequence


def histogram(counts):
    found = np.zeros(2 ** len(next(iter(counts))))
    found[[int(bits, 2) for bits in counts]] = list(counts.values())
    return found


def correlations(weights):
    """⟨Z⟩ of each atom, and ⟨ZZ⟩ of each pair."""
    z = spins(round(np.log2(len(weights)))).T
    pairs = [a * b for a, b in itertools.combinations(z, 2)]
    return np.array([*z, *pairs]) @ weights / weights.sum()


def circuit_distributions(request, monkeypatch):
    """The engine's result, and the exact distribution of each shot's circuit on a state vector."""
    calls, redraw = [], RowLattice.redraw
    monkeypatch.setattr(RowLattice, "redraw", lambda *given: calls.append(given) or redraw(*given))
    result = ENGINES["rows"].play(request)
    lattice, unitaries, steps, within_rows = calls[-1][:4]
    atoms = len(lattice.order)
    ways = find_cells(positions_of(request.sequence.register))
    cells = next(way for way in ways if way.lattice.rows == lattice.rows)
    bits = np.pad(spins(atoms) < 0, ((0, 0), (0, 1))).astype(int)
    states = np.tile(np.eye(1, 2**atoms, dtype=complex), (len(steps), 1))
    for layer in range(unitaries.shape[1]):
        for atom in range(atoms):
            states = unitaries[:, layer, atom, None] @ states.reshape(len(steps), 2**atom, 2, -1)
        states = states.reshape(len(steps), -1)
        for cell, corners in enumerate(cells.corners if layer < steps.shape[1] else ()):
            states *= steps[:, layer, cell].reshape(-1, 16)[:, bits[:, corners] @ [1, 2, 4, 8]]
        for row, own in enumerate(
            lattice.rows if layer < steps.shape[1] and within_rows.size else ()
        ):
            states *= within_rows[:, layer, row][:, bits[:, own] @ 2 ** np.arange(len(own))]
    squares = abs(states) ** 2
    return result, squares / squares.sum(axis=1, keepdims=True), steps.shape[1]


def fast_distribution(request):
    found = ENGINES["fast"].play(replace(request, shots=0, draws=1)).probabilities
    return found / found.sum()


@pytest.mark.parametrize(
    "case",
    [
        ("triangles", "two-pause"),
        ("triangles", "cz"),
        ("squares", "cz", "evered-2023"),
        ("squares", "cz", "paper", 0),
    ],
)
def test_a_shot_s_circuit_is_the_fast_backend_s_with_one_layer_for_each_mixer(case, monkeypatch):
    request = PlayRequest(sequence=sequence_of(*case), shots=1)
    result, found, layers = circuit_distributions(request, monkeypatch)
    assert distance(found[0], fast_distribution(request)) < result.error_estimate + 1e-4 < 0.03
    assert layers == 2


def test_a_draw_of_the_hamiltonian_s_noise_has_the_fast_backend_s_effect(monkeypatch):
    draw = Apparatus.draw_shot
    monkeypatch.setattr(Apparatus, "draw_shot", lambda own, _: draw(own, np.random.default_rng(3)))
    monkeypatch.setattr(averages, "JUMP_TRAJECTORIES", 1)
    monkeypatch.setattr(fast_engine, "TRUSTED_ERROR", 1.0)
    noise = Noise(position=(0.01,) * 3, doppler=3.0, amplitude=0.005, detuning=1.0)
    request = PlayRequest(sequence=sequence_of("triangles", "two-pause"), noise=noise, shots=1)
    result, found, _ = circuit_distributions(request, monkeypatch)
    expected = fast_distribution(request)
    assert distance(found[0], expected) < result.error_estimate < 0.02
    assert distance(fast_distribution(replace(request, noise=Noise())), expected) > 0.06


def test_crosstalk_within_a_gate_and_within_a_row_is_played(monkeypatch):
    sites = [(x, 5.0 * row) for row in range(4) for x in (0.0, 13.0)]
    sequence = pulses_on(pulser.Register.from_coordinates(sites, prefix="q"), 2, lit=2)
    sequence.add(pulser.Pulse.ConstantPulse(100, 15.0, 0.0, 1.5), "raman", protocol="wait-for-all")
    request = PlayRequest(sequence=sequence, shots=1)
    found = circuit_distributions(request, monkeypatch)[1][0]
    expected = fast_distribution(request)
    assert (
        distance(found, expected)
        < distance(fast_distribution(replace(request, c6=1.0)), expected) / 10
    )


@pytest.mark.parametrize(
    ("protocol", "noise"),
    [
        ("optimal", Noise(decay=Decay(0.1, 0.2, 0.5), scattering=0.002)),
        (
            "cz",
            Noise(decay=Decay(2.0, 0.2, 0.5), missing_atom=0.1, raman_local=0.02, false_zero=0.1),
        ),
    ],
)
def test_events_have_the_fast_backend_s_effect(protocol, noise, monkeypatch):
    monkeypatch.setattr(averages, "JUMP_TRAJECTORIES", 250)
    request = PlayRequest(sequence=sequence_of("square", protocol, depth=1), noise=noise, shots=800)
    rows = ENGINES["rows"].play(request)
    fast, ideal = (
        ENGINES["fast"].play(replace(request, noise=own, shots=20_000)) for own in (noise, Noise())
    )
    found, expected, quiet = (correlations(histogram(x.counts)) for x in (rows, fast, ideal))
    assert np.linalg.norm(found - expected) < 0.18 < np.linalg.norm(quiet - expected) / 2
    assert rows.outside == pytest.approx(1 - fast.probabilities.sum(), abs=0.07)


def test_a_hundred_atoms_have_the_energy_of_the_light_cones_and_are_decoded(tmp_path):
    problem, layer = bipartite(4, 25, signs=True), {"alpha": -0.4, "beta": 0.6, "gamma": 0.3}
    program = rp.compile(problem, protocol="optimal", angles=[layer])
    (tmp_path / "s.json").write_bytes(sequence_bytes(program.sequence))
    told = command("emulate", tmp_path / "s.json", "--shots", 256, "--counts", tmp_path / "c.json")
    assert "rows, 100 atoms" in told.output
    counts = json.loads((tmp_path / "c.json").read_text())["counts"]
    model = model_of(problem)
    found = model.mean_energy(Shots.of_strings((("", *entry) for entry in counts.items()), 100))
    exact, gates_off = (LightCone(model).energy([-0.4, 0.6, gamma]) for gamma in (0.3, 0.0))
    assert found == pytest.approx(exact, abs=abs(gates_off - exact) / 3)
    assert rp.decode(program, tmp_path / "c.json").measured.shots == 256


class Remote(ThreadPoolExecutor):
    """Sends each job and its result through pickle, as another process or Dask would."""

    def submit(self, *job):
        function, *arguments = pickle.loads(pickle.dumps(job))
        return super().submit(lambda: pickle.loads(pickle.dumps(function(*arguments))))


def test_a_seed_gives_the_same_shots_and_their_standard_errors_on_any_executor(monkeypatch):
    monkeypatch.setattr(engine, "_BATCH_ATOMS", 160)
    options = {"engine": "rows", "noise": "evered-2023", "shots": 100}
    sequence = sequence_of("square", "cz", "evered-2023", 1)
    here, other = (rp.emulate(sequence, **options, seed=seed) for seed in (0, 1))
    with Remote(3) as executor:
        assert (
            rp.emulate(sequence, **options, executor=executor).counts == here.counts != other.counts
        )
    z = np.repeat(spins(4), histogram(here.counts).astype(int), axis=0)
    assert here.mean_spins == pytest.approx(z.mean(axis=0))
    assert here.mean_spin_errors == pytest.approx(z.std(axis=0) / 10, rel=0.1)
    assert here.probabilities is None
    assert 0 < here.spin_error_estimate <= here.error_estimate < 0.1


def pulses_on(register, depth, area=2 * np.pi, lit=2):
    sequence = pulser.Sequence(register, pulser.MockDevice)
    sequence.declare_channel("raman", "raman_global")
    sequence.declare_channel("rydberg", "rydberg_local", [f"q{k}" for k in range(lit)])
    for _ in range(depth):
        sequence.add(rotation(1.3, 100), "raman", protocol="wait-for-all")
        sequence.add(rotation(area, 200), "rydberg", protocol="wait-for-all")
    return sequence


@pytest.mark.parametrize(
    ("sequence", "options", "reason"),
    [
        ((10, 3), {}, r"10 atoms wide at depth 3 .* depth 2 \(about .* or a lattice 8 atoms wide"),
        ((6, 1, np.pi, 1), {}, "leaves much of the population in"),
        ((6, 1, 2 * np.pi, 5), {}, "lights 5 strongly coupled atoms"),
        ((6, 1), {"need_probabilities": True}, "gives no probabilities"),
        ((6, 1), {"noise": pulser.NoiseModel(amp_sigma=0.1)}, "noise on Raman pulses"),
    ],
)
def test_what_is_out_of_reach_is_refused_with_its_cause(sequence, options, reason):
    with pytest.raises(UnsupportedError, match=reason):
        rp.emulate(
            pulses_on(pulser.Register.square(sequence[0], 5.0, "q"), *sequence[1:]), **options
        )


def test_a_register_of_any_width_is_played_if_no_gate_is():
    sequence = pulser.Sequence(pulser.Register.square(25, 5.0, prefix="q"), pulser.MockDevice)
    sequence.declare_channel("raman", "raman_global")
    sequence.add(rotation(1.0, 100), "raman")
    assert rp.emulate(sequence, shots=3).mean_spins.mean() == pytest.approx(np.cos(1), abs=0.06)


def test_a_long_wait_for_a_rough_result_is_told_before_the_first_shot(monkeypatch):
    sequence, stages = sequence_of("squares", "cz"), []
    request = PlayRequest(sequence=sequence, noise=Noise(decay=Decay(0.3)), shots=200)
    with pytest.warns(rp.RydparityWarning, match="may be off by up to"):
        expected = engine.draw_rows(request)
    monkeypatch.setattr(engine, "_LONG_WAIT", 0)
    with pytest.warns(rp.RydparityWarning, match=r"take about \d+ s, and are only a rough") as told:
        report = replace(request, progress=lambda stage, n, _: stages.append((stage, n, len(told))))
        assert engine.draw_rows(report).counts == expected.counts
    stage, done, warned = stages[1]
    assert (done, warned, len(told)) == (0, 1, 1) and "s, for only a rough guide" in stage
    assert float(stage.split()[-1][:-1]) == pytest.approx(expected.spin_error_estimate, abs=0.15)
    engine.draw_rows(replace(report, noise=Noise()))
    assert stages[-1][0] == "shots"
