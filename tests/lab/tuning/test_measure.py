from collections import Counter

import numpy as np
import pytest
from flawed_machine import FlawedMachine, draw_flaws, lone_gate

import rydparity as rp

pytestmark = pytest.mark.filterwarnings("ignore:the protocol .* sets the atoms")
PAIR = {"profile": "lab", "protocol": "cz", "body": 2}


@pytest.mark.parametrize("flaws", [{}, draw_flaws(0)], ids=["noise alone", "with flaws"])
def test_the_error_is_found_beside_noise_and_readout_errors(flaws):
    machine = FlawedMachine(rp.load_profile("lab"), flaws, draws=6, marks_lost=True)
    found = rp.measure_gate(0.6, **PAIR, sampler=machine)
    truth = machine.error(lone_gate(0.6, "lab", "cz", 2), 0.6)
    assert abs(found.error - truth) < found.error_uncertainty < 0.003 + 0.3 * truth
    assert (found.coherent_error > found.coherent_uncertainty) == bool(flaws)


def test_a_light_shift_of_the_qubit_shows_as_a_leftover_z():
    machine = FlawedMachine(rp.load_profile("lab"), {"qubit shift": 0.1})
    found = rp.measure_gate(0.6, **PAIR, sampler=machine, shots=20_000)
    played = machine.play(lone_gate(0.6, "lab", "cz", 2), np.eye(9))[0][0]
    z = np.angle(played[0, 0] / played[4, 4]) / 4
    assert abs(z) > 0.03 and found.z_phases == pytest.approx([z, z], abs=0.01)
    assert abs(found.gamma - 0.6) < found.gamma_uncertainty < 0.02


def random_counts(sequence, shots):
    return Counter(np.random.default_rng(shots).choice(["00", "01", "10", "11"], shots).tolist())


@pytest.mark.parametrize("sampler", [lambda _, n: {"00": n}, lambda _, n: {"xx": n}, random_counts])
def test_dead_or_random_counts_are_refused(sampler):
    with pytest.raises(rp.CheckFailedError, match="say nothing of the gate"):
        rp.measure_gate(0.6, **PAIR, sampler=sampler)


def test_a_gate_with_no_rydberg_pulse_is_refused():
    with pytest.raises(rp.InputError, match="only Z rotations"):
        rp.measure_gate(0.0, **PAIR, sampler=random_counts)
