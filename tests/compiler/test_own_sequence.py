from dataclasses import replace

import numpy as np
import pulser
import pytest
from pulser.waveforms import BlackmanWaveform
from qiskit import QuantumCircuit
from random_circuits import build_both, played_state, qiskit_state, random_calls
from references import pulser_amplitudes

import rydparity as rp
from rydparity.hardware.register_atoms import positions_of

NAMES = ["north", "east", "west", "south", "bystander"]


def turn(area, phase=0.0):
    return pulser.Pulse.ConstantDetuning(BlackmanWaveform(1000, area), 0.0, phase)


def own_sequence(profile, protocol, stretch=1.0, bystander=(25.0, 3.0, 0.0), device=None):
    """A cell that is mirrored, turned and shifted, and one more atom."""
    device = device or replace(rp.load_profile(profile).device, requires_layout=False)
    places = stretch * positions_of(rp.make_register(2, 2, profile=profile, protocol=protocol))
    places[:, :2] = places[:, :2] @ [[0.6, 0.8], [0.8, -0.6]]
    places = (np.vstack([places, bystander]) + np.array([3.0, -2.0, 0.0]))[:, : device.dimensions]
    kind = pulser.Register if device.dimensions == 2 else pulser.Register3D
    sequence = pulser.Sequence(kind(dict(zip(NAMES, places, strict=True))), device)
    sequence.declare_channel("everyone", "raman_global")
    sequence.declare_channel("pencil", "raman_local", initial_target="east")
    sequence.add(turn(np.pi / 2, -np.pi / 2), "everyone")
    return sequence


@pytest.mark.parametrize(
    ("profile", "protocol", "atoms"),
    [
        ("paper", "two-pause", [3, 0, 1, 2]),
        ("lab", "robust", [0, 1, 2, 3]),
        ("lab", "cz", [1, 2, 3]),
        ("planar", "optimal", [0, 3, 2]),
        ("planar", "optimal", [0, 3]),
    ],
)
def test_the_user_s_pulses_before_and_after_a_gate_do_what_they_expect(profile, protocol, atoms):
    sequence = own_sequence(profile, protocol)
    rp.add_gate(sequence, 0.6, [NAMES[k] for k in atoms], profile=profile, protocol=protocol)
    sequence.add(turn(0.7), "pencil")  # It is still on the atom that the user had chosen.
    sequence.add(turn(1.1), "everyone")
    every = list(range(5))
    calls = [("ry", np.pi / 2, every), ("parity", 0.6, atoms), ("rx", 0.7, 1), ("rx", 1.1, every)]
    _, theirs = build_both(3, 2, calls)
    ideal = qiskit_state(theirs)[::2]
    played = pulser_amplitudes(sequence) if protocol == "two-pause" else played_state(sequence)
    assert 1 - abs(np.vdot(ideal, played)) ** 2 < 1e-3
    assert set(sequence.declared_channels) == {"everyone", "pencil", "rydberg_local"}


@pytest.mark.parametrize("protocol", ["optimal", "cz"])
def test_a_circuit_follows_the_user_s_phase_shifts_and_leaves_them_as_they_were(protocol):
    sequence = own_sequence("planar", protocol)
    sequence.phase_shift(0.8, "east")
    ours, middle = build_both(2, 2, random_calls(2, 2, 3, 0, [0.6]))
    rp.add_circuit(sequence, ours, NAMES[:4], profile="planar", protocol=protocol)
    assert [sequence.current_phase_ref(name) for name in NAMES] == pytest.approx([0, 0.8, 0, 0, 0])
    theirs = QuantumCircuit(5)
    theirs.ry(np.pi / 2, range(5))
    theirs.rz(0.8, 1)  # Pulser never plays this, but turns every later axis by as much.
    theirs.compose(middle, range(4), inplace=True)
    theirs.rz(-0.8, 1)
    assert 1 - abs(np.vdot(qiskit_state(theirs), played_state(sequence))) ** 2 < 2e-3


def test_a_spacing_within_the_profile_s_range_is_taken():
    sequence = own_sequence("lab", "cz", stretch=1.1)
    rp.add_gate(sequence, 0.6, NAMES[:2], profile="lab", protocol="cz")
    _, theirs = build_both(3, 2, [("ry", np.pi / 2, range(5)), ("parity", 0.6, [0, 1])])
    assert 1 - abs(np.vdot(qiskit_state(theirs)[::2], played_state(sequence))) ** 2 < 1e-3


def changed(**changes):
    device = rp.load_profile("planar").device
    channels = [replace(c, **changes) if c.name == "Rydberg" else c for c in device.channel_objects]
    return replace(device, channel_objects=tuple(channels), requires_layout=False)


@pytest.mark.parametrize(
    ("changes", "atoms", "message"),
    [
        ({"stretch": 1.05}, NAMES[:4], r"spacing of 5\.2\d+ µm. .* square lattice .* 4\.98\d+ µm"),
        ({}, NAMES[1:], "do not have the shape"),
        ({"device": pulser.MockDevice}, NAMES[:4], r"spacing of 5\.2\d+ µm;"),
        ({"device": changed(max_amp=10.0)}, NAMES[:4], "Pulser says: .*amplitude"),
        ({"device": changed(mod_bandwidth=15.0)}, NAMES[:4], "emulation failed"),
        ({}, ["north", "nobody"], "no atom 'nobody'"),
        ({}, ["north", "north"], "named twice"),
    ],
)
def test_what_rules_a_gate_out_is_said_and_the_sequence_is_untouched(changes, atoms, message):
    sequence = own_sequence("planar", "optimal", **changes)
    before = sequence.to_abstract_repr(skip_validation=True)
    with pytest.raises(rp.RydparityError, match=message):
        rp.add_gate(sequence, 0.6, atoms, profile="planar", protocol="optimal")
    assert sequence.to_abstract_repr(skip_validation=True) == before


def test_a_neighbour_under_the_beam_is_named():
    lab = replace(rp.load_profile("planar"), beam_margin=4.5)
    sequence = own_sequence("planar", "optimal", bystander=(3.9, 5.2, 0.0))
    with pytest.raises(rp.ViolationError, match="atom bystander"):
        rp.add_gate(sequence, 0.6, NAMES[:4], profile=lab, protocol="optimal")
    assert "rydberg_local" not in sequence.declared_channels


def test_a_measured_sequence_and_a_device_without_local_beams_are_refused():
    register = rp.make_register(1, 2, profile="planar")
    (sequence := own_sequence("planar", "optimal")).measure("digital")
    with pytest.raises(rp.InputError, match="measured already"):
        rp.add_gate(sequence, 0.6, NAMES[:2], profile="planar")
    device = replace(pulser.AnalogDevice, rydberg_level=68, pre_calibrated_layouts=())
    sequence = pulser.Sequence(register, replace(device.to_virtual(), min_atom_distance=1))
    with pytest.raises(rp.ViolationError, match="needs a local Raman channel"):
        rp.add_gate(sequence, 0.6, ["q0", "q1"], profile="planar")
