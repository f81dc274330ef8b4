from dataclasses import replace
from functools import reduce
from itertools import pairwise

import numpy as np
import pulser
import pytest
from random_circuits import build_both, played_state, qiskit_state, random_calls
from references import distance, manifest_distribution, pulser_amplitudes
from scipy.stats import unitary_group
from support import TWO_LAYERS, complete
from tampering import list_pulses

import rydparity as rp
from rydparity.circuits.layers import Rotations
from rydparity.compiler.checks.before_export import check_places
from rydparity.hardware.calibration_errors import apply_calibration_errors
from rydparity.hardware.profiles.profile import Deflector
from rydparity.hardware.timeline import read_tracks
from rydparity.sequences.builder import trial_builder
from rydparity.sequences.rotations import play_rotations

pytestmark = pytest.mark.filterwarnings("ignore:the protocol .* sets", "ignore:the atoms are Cs")


def fixed_lab(base="paper", sign=1, spots=1, settling=0):
    """The profile with global rotations only, and local light shifts of one sign."""
    lab = rp.load_profile(base)
    channels = dict(lab.device.channels)
    channels["raman_local"] = replace(channels["raman_local"], max_amp=0.0, max_targets=spots)
    device = replace(lab.device, channel_objects=tuple(channels.values()))
    deflector = Deflector(("rydberg_local", "raman_local"), settling) if settling else None
    return replace(lab, device=device, light_shift_sign=sign, deflector=deflector)


def local_pulses(sequence):
    return [each for each in list_pulses(sequence) if each.channel == "raman_local"]


@pytest.mark.parametrize("seed", range(6))
def test_any_rotations_take_two_global_pulses_and_shifts_of_one_sign(seed):
    sign, rng = seed % 3 - 1, np.random.default_rng(seed)
    special = [np.eye(2), [[0, 1j], [1, 0]], np.diag([1, 1j]), [[0, 1], [1, 0]]]
    sets = [np.array([*unitary_group.rvs(2, 2, rng), special[rng.integers(4)]]) for _ in range(2)]
    builder = trial_builder(np.eye(3) * 20, fixed_lab(sign=sign))
    for unitaries in sets:
        builder.shift(play_rotations(builder, Rotations.of(unitaries)))
        builder.finish()
    builder.keep_all_levels()
    ideal = reduce(np.kron, (sets[1] @ sets[0])[:, :, 0])
    assert 1 - abs(np.vdot(ideal, pulser_amplitudes(builder.sequence))) ** 2 < 1e-4
    assert sum(each.channel == "raman_global" for each in list_pulses(builder.sequence)) == 4
    shifts = local_pulses(builder.sequence)
    assert all(p.kind == "shift" and sign * p.pulse.detuning.integral >= 0 for p in shifts)


@pytest.mark.parametrize("protocol", ["two-pause", "optimal", "robust", "cz"])
def test_every_protocol_plays_a_circuit_with_global_rotations_only(protocol):
    lab = fixed_lab("planar", sign=-1, spots=2, settling=300)
    calls = [*random_calls(2, 3, 4, 3, [0.6, -0.6]), *[("barrier",), ("cz", 0, 1)] * 3]
    ours, theirs = build_both(2, 3, calls)
    compiled = rp.compile_circuit(ours, profile=lab, protocol=protocol)
    assert check_places(compiled._written, 3e-3).passed
    assert 1 - abs(np.vdot(qiskit_state(theirs), played_state(compiled.sequence))) ** 2 < 5e-3
    slots = [
        s for t in read_tracks(compiled.sequence) if "local" in t.name for s in t.slots if s.pulse
    ]
    slots.sort(key=lambda slot: slot.start)
    moves = [b.start - a.end for a, b in pairwise(slots) if a.targets != b.targets]
    assert min(moves) >= 300
    assert all(len(footprint) == 1 for lit in compiled._plan.lit() for footprint in lit)


def test_one_spot_takes_one_shift_for_each_atom():
    lab = rp.load_profile("paper")
    channels = [
        replace(c, max_targets=1) if i == "raman_local" else c
        for i, c in lab.device.channels.items()
    ]
    rotating = replace(lab, device=replace(lab.device, channel_objects=tuple(channels)))
    for profile in (rotating, fixed_lab()):
        program = rp.compile(
            complete(6), angles=TWO_LAYERS[:1], profile=profile, protocol="optimal"
        )
        assert len(local_pulses(program.sequence)) == 15


def test_a_complete_graph_of_six_is_quick_on_caesium():
    program = rp.compile(complete(6), angles=TWO_LAYERS[:1], profile="caesium", protocol="cz")
    seen = replace(
        program._written,
        sequence=apply_calibration_errors(program.sequence, program.profile.calibration),
    )
    assert program.duration_ns <= 300_000 and check_places(seen, 3e-3).passed
    sign = program.profile.light_shift_sign
    assert all(
        p.kind == "shift" and sign * p.pulse.detuning.integral > 0
        for p in local_pulses(program.sequence)
    )
    played = rp.emulate(program, shots=0).probabilities
    assert distance(played, manifest_distribution(program._manifest(()))) < 0.01


def test_global_pulses_leave_a_user_s_other_atoms_as_they_were():
    lab = fixed_lab("planar", settling=200)
    sequence = pulser.Sequence(rp.make_register(2, 3, profile=lab, protocol="cz"), lab.device)
    sequence.declare_channel("all", "raman_global")
    sequence.add(pulser.Pulse.ConstantDetuning(pulser.BlackmanWaveform(400, 1.0), 0, 0), "all")
    rp.add_gate(sequence, 0.6, ["q0", "q1", "q3", "q4"], profile=lab, protocol="cz")
    _, theirs = build_both(2, 3, [("rx", 1.0, range(6)), ("parity", 0.6, [0, 1, 3, 4])])
    assert 1 - abs(np.vdot(qiskit_state(theirs), played_state(sequence))) ** 2 < 1e-3
    assert rp.validate(sequence, lab) == ()


def test_no_global_pulse_comes_while_a_control_waits_in_the_rydberg_state():
    ours, theirs = build_both(2, 2, random_calls(2, 2, 3, 5, [0.6]))
    lab = fixed_lab("planar", settling=100)
    channels = [
        replace(c, max_targets=1) if c.max_targets else c for c in lab.device.channel_objects
    ]
    lab = replace(lab, device=replace(lab.device, channel_objects=tuple(channels)))
    compiled = rp.compile_circuit(ours, profile=lab, protocol="cz")
    assert check_places(compiled._written, 3e-3).passed
    assert 1 - abs(np.vdot(qiskit_state(theirs), played_state(compiled.sequence))) ** 2 < 5e-3
