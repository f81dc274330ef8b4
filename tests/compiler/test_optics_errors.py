import re

import numpy as np
import pulser
import pytest
from pulser.sampler import sample

import rydparity as rp
from rydparity.common.shipped import shipped_profiles
from rydparity.hardware.profiles.loader import parse_profile

pytestmark = pytest.mark.filterwarnings("ignore:the atoms are Cs133")
CAESIUM = shipped_profiles()["caesium"].read_text()
QUIET = re.sub(
    r"\[noise\].*?\[deflector\]", "[optics]\nbeam_margin_um = 2.8\n[deflector]", CAESIUM, flags=re.S
)
QUIET = QUIET.replace("lifetime_us = 130.0", "lifetime_us = 1e9")


def with_sites(table, text=QUIET):
    return parse_profile(f"{text}\n[array]\nrows = 2\ncolumns = 2\nsites = '''{table}'''\n")


def back_to_one_string(lab):
    """Two parity gates that add up to ZZZZ, so that |++++⟩ ends as 1111."""
    circuit = rp.Circuit(2, 2)
    for gamma in (None, 0.6, np.pi / 2 - 0.6, None):
        if gamma:
            circuit.parity(gamma, range(4))
            circuit.barrier()
        for atom in range(4 * (not gamma)):
            circuit.h(atom)
    return rp.compile_circuit(circuit, profile=lab, protocol="cz")


def emulated_error(compiled, noise):
    return 1 - rp.emulate(compiled, noise=noise, draws=1, shots=0).probabilities[-1]


UNEVEN = "row,column,rabi_scale,detuning_khz\n0,0,0.97,40\n0,1,1.02,-10\n1,0,1,-30\n1,1,0.95,0"


def test_emulation_confirms_what_unequal_sites_cost():
    compiled = back_to_one_string(with_sites(UNEVEN))
    budget = compiled.error_budget
    assert budget.largest == "unequal sites" and "differ 30% less" in budget.remedy
    assert emulated_error(compiled, "profile") == pytest.approx(
        budget.errors[budget.largest], rel=0.3
    )
    assert "lit together" in rp.emulate(compiled, shots=0).left_out[0]


def test_a_pulse_is_set_for_the_sites_that_it_lights():
    rows = "".join(f"\n{k // 2},{k % 2},0.9,80" for k in range(4))
    compiled = back_to_one_string(with_sites(f"row,column,rabi_scale,detuning_khz{rows}"))
    plain = back_to_one_string(parse_profile(QUIET))
    assert compiled.error_budget.errors["unequal sites"] < 1e-6
    unaware = rp.emulate(plain, profile=compiled.profile, shots=0).probabilities[-1]
    assert emulated_error(compiled, "none") < (1 - unaware) / 1000
    assert "unequal sites" not in plain.error_budget.errors


def test_the_budget_holds_what_a_corrected_modulator_leaves():
    times = np.arange(-20, 1500, 4.0)
    step = 1 - 0.95 * np.exp(-times.clip(0) / 15) - 0.05 * np.exp(-times.clip(0) / 150)
    table = np.column_stack([times, step]).tolist()
    lab = parse_profile(f"{QUIET}\n[modulators.rydberg_local]\nstep_response = {table}\n")
    compiled = back_to_one_string(lab)
    left = compiled.error_budget.errors["modulator"]
    # What one gate leaves in |r⟩ interferes with the next one's, which the budget leaves out.
    assert left > 1e-4 and left / 1.5 < emulated_error(compiled, "none") < left * 1.5


def test_each_atom_is_read_with_the_errors_of_its_site():
    compiled = back_to_one_string(with_sites("row,column,read_1_as_0\n1,0,0.3"))
    counts = rp.emulate(compiled, noise="profile", draws=1, shots=600).counts
    assert counts["1101"] == pytest.approx(180, abs=40) and counts["1101"] + counts["1111"] > 595


def test_a_gate_in_a_user_s_sequence_is_set_for_the_sites_of_its_atoms():
    lab = with_sites("row,column,rabi_scale\n0,0,0.9\n0,1,0.9")
    register = rp.make_register(2, 2, profile=lab, protocol="cz")
    peaks = []
    for atoms in (["q0", "q1"], ["q2", "q3"]):
        sequence = pulser.Sequence(register, lab.device)
        rp.add_gate(sequence, 0.6, atoms, profile=lab, protocol="cz")
        (beam,) = (s for name, s in sample(sequence).channel_samples.items() if "rydberg" in name)
        peaks.append(beam.amp.as_array().max())
    assert peaks[1] == pytest.approx(0.9 * peaks[0])
