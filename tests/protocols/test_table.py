"""A protocol and a noise source that exist only here, and enter through the tables alone."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pytest
from pulser.backend import EmulationConfig, Fidelity
from references import spins
from support import TWO_LAYERS, command, complete, shipped_pulse

import rydparity as rp
from rydparity.common.units import MHZ
from rydparity.emulation.core.state import FastState
from rydparity.physics.noise.table import NOISE_SOURCES, NoiseSource
from rydparity.protocols.optimal.cost import PulseEvaluation
from rydparity.protocols.optimal.smooth_pulse import SmoothPulse, step_basis
from rydparity.protocols.plaquette_protocol import PlaquetteProtocol
from rydparity.protocols.table import PROTOCOLS

pytestmark = pytest.mark.usefixtures("no_report")


@dataclass(frozen=True)
class WaitingTask:
    geometry: str
    body: int
    protocol: str = "toy"


@dataclass(frozen=True)
class WaitingDesign:
    wait_ns: int


class WaitingProtocol(PlaquetteProtocol):
    """It plays the pulse of ``optimal``, and then waits in the dark."""

    task_type, design_type = WaitingTask, WaitingDesign

    def design_task(self, profile, body):
        return WaitingTask(profile.geometry, body)

    def search(self, task, **_):
        return WaitingDesign(wait_ns=400)

    def solve_pulse(self, design, plaquette, gamma, channel):
        pulse = shipped_pulse(len(plaquette.interactions), gamma, protocol="optimal")
        rabi, detuning = (np.pad(x, (0, design.wait_ns)) for x in (pulse.rabi, pulse.detuning))
        return replace(pulse, rabi=rabi, detuning=detuning)


@pytest.fixture
def toy_protocol(monkeypatch):
    monkeypatch.setitem(PROTOCOLS, "toy", WaitingProtocol())


def add_toy_noise(monkeypatch):
    """It shifts each atom's Rydberg level on its own, by 2π × 3 MHz."""
    source = NoiseSource("doppler", lambda lab: 3 * MHZ, "shield the atoms")
    monkeypatch.setitem(NOISE_SOURCES, "toy field", source)


def test_a_toy_protocol_and_a_toy_noise_source_reach_an_export(toy_protocol, monkeypatch, tmp_path):
    add_toy_noise(monkeypatch)
    program = rp.compile(complete(3), angles=TWO_LAYERS, protocol="toy", library=tmp_path / "lib")
    manifest = program.export(tmp_path / "out")
    assert manifest["protocol"] == "toy"
    assert all(pulse["rydberg_duration_ns"] > 400 for pulse in manifest["pulses"])
    assert [path.name[:4] for path in (tmp_path / "lib").iterdir()] == ["toy-"]
    assert manifest["error_budget"]["largest"] == "toy field"
    assert "shield the atoms" in str(program.error_budget).lower()


def test_they_reach_compare_profiles_and_the_schema(toy_protocol, monkeypatch, tmp_path):
    for name in ("two-pause", "robust", "cz"):
        monkeypatch.setattr(
            PROTOCOLS, "data", {k: v for k, v in PROTOCOLS.data.items() if k != name}
        )
    monkeypatch.setattr("rydparity.lab.design.optimize._SURVEYED_ANGLES", [0.6])
    small = replace(rp.load_profile("paper").device, max_atom_num=4)
    profile = replace(rp.load_profile("paper"), device=small)
    quiet = {row.protocol: row.gates[0] for row in rp.compare(profile, library=tmp_path)}
    assert quiet["toy"].mean_duration_ns == quiet["optimal"].mean_duration_ns + 400
    add_toy_noise(monkeypatch)
    (noisy,) = rp.compare(profile, protocols=["toy"], library=tmp_path)
    assert noisy.gates[0].mean_error_with_noise > quiet["toy"].mean_error_with_noise + 0.02
    assert rp.describe_profile("paper")["jobs"]["compile (toy)"] == []
    assert "WaitingDesign" in json.dumps(rp.schema("pulse"))


@pytest.mark.filterwarnings("ignore:the sequence leaves much population")
def test_a_toy_noise_source_costs_the_same_in_the_budget_the_design_and_the_emulator(
    monkeypatch, paper
):
    source = NoiseSource("doppler", lambda lab: 0.5 * MHZ, "shield the atoms")
    monkeypatch.setitem(NOISE_SOURCES, "toy field", source)
    still = replace(paper, noise=type(paper.noise)())
    gate = rp.gate(0.6, body=3, profile=still, protocol="optimal")
    budgeted = gate.error_budget.errors["toy field"] * 9 / 8  # as a process infidelity

    task = PROTOCOLS["robust"].design_task(still, 3)
    pulse = shipped_pulse(3, 0.6, protocol="optimal")
    splines = SmoothPulse.through(np.array([pulse.rabi, pulse.detuning]), 24)
    basis = step_basis(24, splines.duration, task.channel, 64)
    designed_for = PulseEvaluation(task.cost(), 0.6, splines.coefficients, basis).terms["noise"]
    assert designed_for == pytest.approx(budgeted, rel=0.05)

    start, ideal = (
        FastState(x.reshape(2, 2, 2) / 8**0.5, ("gh",) * 3)
        for x in (np.ones(8, complex), np.exp(0.6j * spins(3).prod(axis=1)))
    )
    config = EmulationConfig(observables=[Fidelity(ideal)], initial_state=start, n_trajectories=200)
    played = rp.FastBackend(gate.sequence, config=config, profile=still, seed=1).run().fidelity[-1]
    assert 1 - played == pytest.approx(budgeted, rel=0.25)


def test_a_name_that_is_not_in_the_table_is_refused():
    with pytest.raises(rp.InputError, match="unknown protocol 'toy'; choose from two-pause, opt"):
        rp.gate(0.6, protocol="toy")


def test_the_help_lists_the_protocols_of_the_table():
    assert "|".join(PROTOCOLS) in command("compile", "--help").output
