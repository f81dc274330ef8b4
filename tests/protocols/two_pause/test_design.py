import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import shipped_pulse

from rydparity.physics.fidelity import gate_error
from rydparity.physics.gate_pulse import drive_at_atoms
from rydparity.protocols.library import PulseLibrary
from rydparity.protocols.two_pause.design import PAPER_CONDITIONS, TwoPauseDesign, solve_two_pause
from rydparity.protocols.two_pause.hold_times import hold_times
from rydparity.protocols.two_pause.search import TwoPauseTask, design_two_pause

angles = st.floats(-np.pi, np.pi)


@given(angles, angles)
def test_no_winding_numbers_give_shorter_holds(first, second):
    rates, phases = np.array([[0.31, 0.52], [-0.11, -0.14]]), np.array([first, second])
    windings = np.array(list(itertools.product(range(-90, 90), repeat=2)))
    every = np.linalg.solve(rates, (phases + 2 * np.pi * windings).T).T
    shortest = every[(every >= 0).all(axis=1)].sum(axis=1).min()
    assert hold_times(rates, phases, 3000)[0].sum() == pytest.approx(shortest, abs=1e-9)


@given(angles, angles)
def test_the_pauses_reach_any_of_the_papers_phase_pairs(paper, a, b):
    design = PulseLibrary.at().load(TwoPauseTask.of(paper, 4), TwoPauseDesign)
    channel = paper.rydberg_channel
    holds = design.holds_for(PAPER_CONDITIONS, np.array([a, b]), channel)
    drive = drive_at_atoms(*design.samples(holds, channel), channel)
    u1, u2, u3, u4 = design.plaquette.return_amplitudes(drive)[[0b0111, 0b0011, 0b0001, 0]]
    found = np.array([u4 / u1 / u3, u2**2 / u1 / u3])
    assert np.angle(found * np.exp(-1j * np.array([a, b]))) == pytest.approx(0, abs=2e-4)


@given(angles, st.sampled_from([3, 4]))
def test_any_angle_gives_a_pulse_within_the_limits(paper, gamma, body):
    pulse = shipped_pulse(body, gamma)
    assert gate_error(pulse) < 1e-3
    assert len(pulse.rabi) % 4 == 0 and pulse.rydberg_duration <= 1000
    assert pulse.rabi.min() >= 0 and pulse.rabi.max() <= paper.rydberg_channel.max_amp
    assert paper.detuning_range[0] <= pulse.detuning.min()
    assert pulse.detuning.max() <= paper.detuning_range[1]


def test_a_new_angle_changes_the_holds_and_not_the_ramps():
    first, second = shipped_pulse(4, 0.3), shipped_pulse(4, 0.9)
    assert first.settings["hold_times_ns"] != second.settings["hold_times_ns"]
    assert first.rabi[:60].tolist() == second.rabi[:60].tolist()


def test_a_short_search_from_nothing_gives_a_working_gate(paper):
    task = replace(TwoPauseTask.of(paper, 4), ramp_points=0, ramp_infidelity=3e-4)
    design = design_two_pause(task, effort=0.06)
    pulse = solve_two_pause(design, design.plaquette, 0.7, paper.rydberg_channel)
    assert gate_error(pulse) < 3e-3


@given(angles, angles, angles)
def test_three_pauses_have_the_shortest_holds_too(first, second, third):
    rates = np.array([[0.31, 0.52, 0.1], [-0.11, -0.14, 0.2], [0.05, -0.2, 0.13]])
    phases, windings = np.array([first, second, third]), np.indices((41,) * 3).reshape(3, -1).T - 20
    every = np.linalg.solve(rates, (phases + 2 * np.pi * windings).T).T
    shortest = every[(every >= 0).all(axis=1)].sum(axis=1).min()
    assert hold_times(rates, phases, 3000)[0].sum() == pytest.approx(shortest, abs=1e-9)
