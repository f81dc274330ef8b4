from dataclasses import replace

import numpy as np
import pytest

import rydparity as rp
from rydparity.physics.gate_pulse import RINGING, drive_at_atoms, ideal_gate
from rydparity.physics.response import Response
from rydparity.protocols.optimal import block_steps
from rydparity.protocols.optimal.cost import PulseEvaluation
from rydparity.protocols.optimal.smooth_pulse import SmoothPulse, step_basis
from rydparity.protocols.optimal.task import ControlTask

TIME = np.linspace(0, np.pi, 14)[1:-1]
PULSE = SmoothPulse.of(300, np.array([25 * np.sin(TIME) ** 2, 20 * np.sin(3 * TIME)]))
CASES = pytest.mark.parametrize(
    ("geometry", "body", "ratio", "robust", "bandwidth"),
    [
        ("square", 4, 100, True, None),
        ("square", 3, 30, False, None),
        ("square", 4, 2, True, 30.0),
        ("square", 4, 1, False, None),
        ("tetrahedral", 4, 10, True, None),
        ("tetrahedral", 3, 1, False, 30.0),
    ],
)


def make_task(geometry="square", body=4, ratio=100, robust=True, bandwidth=None, echoed=False):
    task = ControlTask.of(rp.load_profile("evered-2023"), body, robust)
    interaction = ratio * task.bounds.rabi_max
    return replace(
        task, geometry=geometry, interaction=interaction, bandwidth=bandwidth, echoed=echoed
    )


@CASES
def test_the_blocks_cost_what_the_whole_plaquette_does(geometry, body, ratio, robust, bandwidth):
    task = make_task(geometry, body, ratio, robust, bandwidth)
    cost, size = task.cost(), 2**body
    found = PulseEvaluation(
        cost, 0.5, PULSE.coefficients, step_basis(12, 300, task.channel, 160)
    ).terms

    drive = drive_at_atoms(*PULSE.samples(), task.channel)
    dark = RINGING + task.channel.rise_time
    drive = drive[dark:-dark]
    response = Response(task.plaquette, drive)
    sectors, rabi = response.sectors, np.append(drive.rabi[:, 0].real, 0.0)
    levels = np.tensordot(response.weights, response.to_diagonal(sectors.level_terms), 1)
    scattered = task.scattering * body / 2 * response.weights @ rabi
    decay = levels[sectors.qubit, :body].real.sum() / size / task.lifetime + scattered
    assert found["decay"] == pytest.approx(decay, rel=0.01)

    excess = response.state[-1, sectors.qubit] * ideal_gate(body, -0.5)
    turns = np.exp(1j * np.outer(np.arange(0, 7, 0.01), np.bitwise_count(np.arange(size))))
    assert found["diabatic"] == pytest.approx(2 - 2 * abs(turns @ excess).max() / size, rel=0.03)
    if cost.noise is not None:
        by_term = np.vstack([(response.weights * rabi) @ response.to_rabi, levels.T])
        errors = np.delete(cost.noise @ by_term @ sectors.walsh, sectors.qubit[0], axis=1)
        assert found["noise"] == pytest.approx(np.sum(abs(errors) ** 2), rel=0.01)
    if cost.neighbour is not None:
        joint = np.tensordot(response.overlaps, cost.neighbour)
        harmless = [sectors.qubit[0], *sectors.single_z]
        joint[harmless, sectors.qubit[0]] = joint[sectors.qubit[0], harmless] = 0
        assert found["crosstalk"] == pytest.approx(np.sum(abs(joint) ** 2), rel=0.01)


@CASES
def test_the_slopes_match_finite_differences(geometry, body, ratio, robust, bandwidth):
    task = make_task(geometry, body, ratio, robust, bandwidth)
    cost, basis = task.cost(), step_basis(12, 300, task.channel, 320)

    def evaluate(change):
        moved = PULSE.coefficients + change[:-1].reshape(2, -1)
        return PulseEvaluation(cost, 0.5, moved, basis, np.exp(change[-1]))

    found = evaluate(np.zeros(25))
    misses, noises, rest = found.slopes()
    for change in (np.append(np.random.default_rng(0).normal(size=24), 0), np.eye(25)[-1]):
        ahead, behind = evaluate(1e-5 * change), evaluate(-1e-5 * change)
        diabatic = (ahead.terms["diabatic"] - behind.terms["diabatic"]) / 2e-5
        assert 2 * found.misses @ misses @ change == pytest.approx(diabatic, rel=0.02)
        assert rest @ change == pytest.approx((ahead.rest - behind.rest) / 2e-5, rel=0.02)
        expected = (ahead.noises - behind.noises) / 2e-5
        assert np.linalg.norm(noises @ change - expected) <= 0.02 * np.linalg.norm(expected)


def test_axial_motion_costs_a_flat_plaquette_although_it_has_no_slope():
    task = replace(make_task(), noise=(0.0, 0.0, 0.0), doppler=0.0, axial=0.01)
    # δV/V = −3 (δz/r)², whose mean square is 9 · 3 (2σ²)² between nearest atoms.
    expected = np.sqrt(27) * 2 * 0.01**2 * task.interaction
    assert np.linalg.norm(task.cost().noise[:, 5]) == pytest.approx(expected, rel=0.05)


def test_the_loops_that_are_compiled_ahead_are_those_that_a_new_angle_needs():
    block_steps.call_each_loop()
    rp.gate(0.6, protocol="robust")
    for name in ("_evolve", "_respond", "_find_slopes"):
        assert len(getattr(block_steps, name).signatures) == 1
