from dataclasses import replace

import numpy as np
import pytest
from references import distance, pulser_amplitudes, spins
from scipy.linalg import hadamard
from support import ROOT, shipped_pulse

import rydparity as rp
from rydparity.physics.cluster import Cluster, van_der_waals
from rydparity.physics.crosstalk import Crosstalk
from rydparity.physics.fidelity import gate_error
from rydparity.physics.gate_pulse import drive_at_atoms
from rydparity.physics.noise.sensitivity import Sensitivity
from rydparity.physics.noise.table import lab_noise
from rydparity.physics.noise.terms import perturb
from rydparity.physics.plaquette import plaquette_pair
from rydparity.protocols.library import PulseLibrary
from rydparity.protocols.optimal import search
from rydparity.protocols.optimal.descent import descents_for
from rydparity.protocols.optimal.echo import ROW
from rydparity.protocols.optimal.family import PulseFamily, solve_from_family
from rydparity.protocols.optimal.protocol import ROBUST
from rydparity.protocols.optimal.task import ControlTask
from rydparity.sequences.layer import build_gates_alone


def lab_at(ratio, folder, *replacements):
    text = (ROOT / "hardware_profiles" / "evered-2023.toml").read_text("utf-8")
    for old, new in [("_mhz = 450.0", f"_mhz = {4.6 * ratio:.1f}"), *replacements]:
        assert old in text
        text = text.replace(old, new)
    (folder / "lab.toml").write_text(text, "utf-8")
    return rp.load_profile(folder / "lab.toml")


@pytest.fixture
def few_starts(monkeypatch):
    monkeypatch.setattr(search, "_LONE_STARTS", 8)
    monkeypatch.setattr(search, "_LONE_VARIATIONS", 2)


def test_the_kinds_of_gate_that_are_tried_follow_the_diagonal(tmp_path):
    def kinds(ratio, robust=True, body=4):
        task = ControlTask.of(lab_at(ratio, tmp_path), body, robust)
        return [one.echoed for one in (task, *task.rivals)]

    assert kinds(5) == kinds(30, robust=False) == kinds(98, body=3) == kinds(450) == [False]
    assert kinds(10) == [ROW, True, False] and kinds(30) == [ROW, False]
    assert kinds(98) == kinds(98, robust=False) == [ROW]


def test_squares_that_share_atoms_agree_on_the_row_that_is_flipped():
    circuit = rp.Circuit(3, 2)
    for atom in range(6):
        circuit.ry(0.5 + 0.3 * atom, atom)
    circuit.parity(0.4, [0, 1, 2, 3])
    circuit.parity(0.4, [2, 3, 4, 5])
    for atom in range(6):
        circuit.h(atom)
    sequence = rp.compile_circuit(circuit, profile="evered-2023", protocol="robust").sequence
    z, halves = spins(6), 0.25 + 0.15 * np.arange(6)
    state = np.where(z > 0, np.cos(halves), np.sin(halves)).prod(axis=1)
    state = state * np.exp(0.4j * (z[:, :4].prod(axis=1) + z[:, 2:].prod(axis=1)))
    ideal = abs(hadamard(64) @ state) ** 2 / 64
    assert distance(rp.emulate(sequence).probabilities, ideal) < 5e-3


def test_the_crosstalk_of_a_row_echo_is_that_of_both_pulses_on_both_squares():
    lab, pulse = rp.load_profile("evered-2023"), shipped_pulse(4, -0.5, "evered-2023", "robust")
    pair = plaquette_pair("square", 4, lab.spacing, 6)
    pair[1, :, 1] += 2 * lab.spacing
    once = Cluster(van_der_waals(pair.reshape(-1, 3), lab.c6)).return_amplitudes(pulse.drive)
    alone = pulse.plaquette.return_amplitudes(pulse.drive)
    excess = (once / np.outer(alone, alone).ravel()).reshape((2,) * 8)
    phases = np.angle(excess * np.flip(excess, (0, 1, 4, 5))).ravel()
    expected = (phases @ spins(8) / 256).reshape(2, 4)
    model = Crosstalk(pulse, lab.c6)
    assert abs(expected).max() > 1e-3
    assert model.of_pair(*pair).z_angles == pytest.approx(expected, abs=2e-5)
    assert model.effect(pair, [[0, 1]], False).z_angles == pytest.approx(expected, abs=3e-4)


def test_the_gate_at_a_ratio_of_thirty_survives_displaced_atoms_in_pulser_simulation(
    tmp_path, few_starts
):
    lab = lab_at(30, tmp_path, ("dimensions = 2", "dimensions = 3"))
    gate = rp.gate(0.6, profile=lab, protocol="robust", library=tmp_path / "pulses")
    assert gate.error_budget.gates[0].total < 0.045  # A single pulse has 0.07.
    assert len(list((tmp_path / "pulses").iterdir())) == 1  # It cannot win, so none was designed.

    (pulse,) = ROBUST.gate_pulses(lab, 4, [0.6], PulseLibrary(tmp_path / "pulses"))
    places, noise = plaquette_pair("square", 4, lab.spacing, 2)[0], lab_noise(lab)
    normals = np.random.default_rng(0).normal(size=(1, 4, 3))
    sequence = build_gates_alone(places + noise.position * normals, pulse, lab)
    ideal = np.exp(0.6j * spins(4).prod(axis=1)) / 4
    error = 1 - abs(np.vdot(ideal, pulser_amplitudes(sequence, np.ones(16) / 4))) ** 2
    changes = perturb(noise, {"position": normals}, places, lab.c6)
    factors = Sensitivity(pulse, places).perturbed_factors(changes)
    assert error == pytest.approx(1 - abs(factors.mean()) ** 2, rel=0.35)


@pytest.mark.parametrize("echoed", [ROW, True])
def test_an_echo_is_exact_and_costs_what_the_budget_finds(echoed, tmp_path):
    lab = lab_at(10, tmp_path)
    task = replace(ControlTask.of(lab, 4, robust=True), echoed=echoed)
    found = search.design_pulse(task, -0.6, 1e-5)
    family = replace(PulseFamily.empty(task), pulses=(found,) * 12)
    pulse = solve_from_family(family, task.plaquette, 0.6, task.channel)
    assert pulse.echoed == echoed and pulse.flipped and gate_error(pulse) < 1e-4

    weak = replace(task, noise=(0.0, 0.0, 0.0), axial=None, doppler=task.doppler / 10)
    terms = descents_for(weak).descend(weak.cost(), -0.6, found, 1.0, 0, final=True).terms
    drive = drive_at_atoms(*found.samples(), task.channel)
    places = plaquette_pair("square", 4, lab.spacing, 2)[0]
    model = Sensitivity(replace(pulse, drive=drive), places)
    noise = replace(lab_noise(lab), doppler=weak.doppler)
    factors = model.perturbed_factors(perturb(noise, {"doppler": np.eye(4)}, places, lab.c6))
    assert terms["noise"] == pytest.approx(np.sum(1 - abs(factors.mean(axis=1)) ** 2), rel=0.03)
    decay = gate_error(pulse, lab.decay) + task.scattering * 4 * pulse.rabi.sum() / 1000
    assert terms["decay"] == pytest.approx(decay, rel=0.12)


def test_a_triangle_is_exact_at_a_ratio_of_thirty(tmp_path, few_starts):
    (pulse,) = ROBUST.gate_pulses(lab_at(30, tmp_path), 3, [0.6], PulseLibrary(tmp_path))
    assert gate_error(pulse) < 3e-4


def test_a_lab_with_poor_spin_flips_keeps_the_single_pulse(tmp_path, few_starts):
    lab = lab_at(20, tmp_path, ("raman_local_error = 9e-4", "raman_local_error = 0.05"))
    (pulse,) = ROBUST.gate_pulses(lab, 4, [-0.6], PulseLibrary(tmp_path))
    assert not pulse.echoed and gate_error(pulse) < 1e-3
