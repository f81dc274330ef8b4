import importlib
import json
from dataclasses import astuple, replace

import numpy as np
import pytest
from support import ROOT, TWO_LAYERS, bipartite

import rydparity as rp
from rydparity.export.stored_program import stored_lab
from rydparity.export.targets.manifest import manifest_header
from rydparity.physics.noise.table import lab_noise


@pytest.fixture(scope="module")
def program():
    lab = replace(rp.load_profile("paper"), noise=rp.load_profile("evered-2023").noise)
    return rp.compile(bipartite(2, 3), angles=TWO_LAYERS, profile=lab)


def raman_pulses(sequence, channel):
    """The pulses times the atoms of one channel, from the sequence's JSON."""
    total, atoms = 0.0, len(sequence.register.qubit_ids)
    for step in json.loads(sequence.to_abstract_repr())["operations"]:
        if step.get("channel") == channel and step["op"] == "target":
            atoms = np.size(step["target"])
        elif step.get("channel") == channel and step["op"] == "pulse":
            area = abs(step["amplitude"].get("area", 0) + step["detuning"].get("area", 0))
            total += atoms * min(area / (np.pi / 2), 1)
    return total


def test_every_raman_pulse_of_the_sequence_is_counted(program):
    for kind, error in (("global", 3e-4), ("local", 9e-4)):
        pulses = raman_pulses(program.sequence, f"raman_{kind}")
        expected = 1 - (1 - 1.5 * error) ** pulses
        assert program.error_budget.errors[f"{kind} Raman"] == pytest.approx(expected)
        assert pulses > 3


@pytest.mark.parametrize(("protocol", "gamma"), [("two-pause", 0.6), ("optimal", 0.6)])
def test_a_gate_s_budget_counts_its_spin_flips_and_no_light_shift(protocol, gamma):
    lab = rp.load_profile("planar")
    lab = replace(lab, noise=replace(lab.noise, raman_global=3e-4, raman_local=9e-4, loss=0.01))
    gate = rp.gate(gamma, profile=lab, protocol=protocol)
    errors = gate.error_budget.gates[0].errors
    steps = json.loads(gate.sequence.to_abstract_repr())["operations"]
    flips = [s["channel"] for s in steps if abs(s.get("amplitude", {}).get("area", 0)) > 3]
    assert flips and errors["loss"] == 0
    assert errors["global Raman"] == pytest.approx(
        4 * flips.count("raman_global") * 4.5e-4, rel=0.01
    )
    assert errors["local Raman"] == pytest.approx(flips.count("raman_local") * 1.35e-3, rel=0.01)


def test_loss_and_preparation_count_once_for_each_atom(program):
    errors = program.error_budget.errors
    assert (errors["loss"], errors["preparation"]) == pytest.approx((1 - 0.9965**6, 1 - 0.997**6))


def test_scattering_on_the_program_s_state_is_near_that_of_its_gates(program):
    budget = program.error_budget
    summed = sum(gate.count * gate.errors["scattering"] for gate in budget.gates)
    assert budget.errors["scattering"] == pytest.approx(summed, rel=0.3)


def test_only_noise_that_the_profile_has_gets_a_column(program):
    headings = program.error_budget.rows()[0]
    assert "Doppler" in headings and "detuning" not in headings
    assert all(heading in str(program.error_budget) for heading in headings)
    assert program.error_budget.errors["detuning"] == 0


def test_a_manifest_gives_back_the_same_noise(program):
    header = manifest_header(program.sequence, program.profile, "optimal", [])
    stored = stored_lab(json.loads(json.dumps(header)))
    read, written = (np.hstack(astuple(noise)) for noise in (stored, lab_noise(program.profile)))
    assert read == pytest.approx(written)


@pytest.mark.parametrize("cause", ["all", "all but loss and preparation"])
def test_noisy_emulation_confirms_the_budget_of_a_published_lab(monkeypatch, cause):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    budgets = importlib.import_module("budgets")
    emulated, error, budget = budgets.compare(budgets.layer_case("cz", (2, 3)), cause, draws=15)
    assert error < 0.15 * budget
    assert emulated == pytest.approx(budget, rel=0.3)


@pytest.mark.parametrize(
    ("cause", "lab", "protocol"),
    [
        ("qubit T2*", "evered-2023", "cz"),
        ("frequency spectrum", "paper", "two-pause"),
        ("intensity spectrum", "evered-2023", "cz"),
    ],
)
def test_noisy_emulation_confirms_the_budget_of_slow_noise(monkeypatch, cause, lab, protocol):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    budgets = importlib.import_module("budgets")
    case = budgets.layer_case(protocol, (2, 3), budgets.with_slow_noise(lab, 100))
    emulated, error, budget = budgets.compare(case, cause, draws=40)
    assert error < 0.15 * budget
    assert emulated == pytest.approx(budget, rel=0.3)
