from dataclasses import replace

import numpy as np
import pytest
from pulser_simulation import QutipEmulator
from references import spins
from support import shipped_pulse

import rydparity as rp
from rydparity.physics.fidelity import gate_error
from rydparity.protocols.optimal import family
from rydparity.protocols.optimal.family import solve_from_family
from rydparity.protocols.optimal.search import design_family
from rydparity.protocols.optimal.task import ControlTask


@pytest.mark.parametrize(("protocol", "limit"), [("optimal", 1.5e-3), ("robust", 2.4e-3)])
@pytest.mark.parametrize("body", [3, 4])
def test_under_strong_blockade_a_square_is_exact_and_a_triangle_nearly(protocol, limit, body):
    for gamma in [0.04, -0.05, *np.random.default_rng(body).uniform(-np.pi, np.pi, 4)]:
        pulse = shipped_pulse(body, gamma, "evered-2023", protocol)
        assert body == 4 or not pulse.flipped
        assert gate_error(pulse) < (1e-4 if body == 4 else limit)


@pytest.mark.filterwarnings("ignore:QutipEmulator is deprecated")
@pytest.mark.parametrize(("body", "gamma"), [(4, 0.3), (3, -0.6)])
def test_pulser_simulation_finds_the_predicted_error_under_strong_blockade(body, gamma):
    gate = rp.gate(gamma, body=body, profile="evered-2023", protocol="robust")
    state, qubits = np.zeros((3,) * body, complex), (slice(1, 3),) * body  # r, g, h
    state[qubits] = 2 ** (-body / 2)
    ideal = state[qubits].ravel() * np.exp(1j * gamma * spins(body).prod(axis=1))
    emulator = QutipEmulator.from_sequence(gate.sequence, evaluation_times="Minimal")
    emulator.set_initial_state(state.ravel())
    # At this V the solver lets 1e-4 grow in blockaded states, which normalising would spread.
    final = emulator.run().get_final_state(normalize=False).full().reshape(state.shape)
    process = 1 - abs(np.vdot(ideal, final[qubits])) ** 2
    predicted = gate.error_budget.gates[0].errors["diabatic"]
    assert process * 2**body / (2**body + 1) == pytest.approx(predicted, abs=1e-4)


def test_the_robust_gate_stays_below_four_percent_at_its_hardest_angle():
    gate = rp.gate(np.pi / 4, profile="evered-2023", protocol="robust")
    assert gate.error_budget.gates[0].total < 4e-2


@pytest.mark.parametrize(("geometry", "limit"), [("square", 1.5e-3), ("tetrahedral", 1e-4)])
def test_a_family_is_designed_under_strong_blockade(geometry, limit, monkeypatch):
    monkeypatch.setattr(family, "_MEMBERS_IN_A_PERIOD", 2)
    task = ControlTask.of(rp.load_profile("evered-2023"), 3, robust=False)
    task = replace(task, geometry=geometry)
    design = design_family(task, effort=0.2)
    for gamma in design.angles:
        assert gate_error(solve_from_family(design, task.plaquette, gamma, task.channel)) < limit
