"""Every field of Pulser's device classes is either shown to be checked, or excused with a reason.

A field is shown to be checked by a pair of devices that differ only in it, where both Pulser and
``validate`` take a sequence on the one and refuse it on the other.
"""

import warnings
from dataclasses import fields, replace

import pytest
from pulser import Pulse
from pulser.channels import DMM, Microwave, Raman, Rydberg
from pulser.channels.eom import BaseEOM, RydbergBeam, RydbergEOM
from pulser.devices import Device
from pulser.register import RegisterLayout
from pulser.waveforms import ConstantWaveform
from random_calls import Script, grid, pulsers_refusal

import rydparity as rp

SETS_THE_DETUNING_OFF = "It only sets the light shift between EOM pulses, which has no limit."
NEEDS_NO_CHECK = {
    "device.name": "It is a label.",
    "device.short_description": "It is a label.",
    "device.optimal_layout_filling": "It is advice for automatic layouts.",
    "device.max_runs": "It limits a job, not a sequence; submit splits the shots by it.",
    "device.noise_model": "It describes the machine, and forbids nothing.",
    "device.reusable_channels": "It is always false on a real device.",
    "device.channel_ids": "They are labels: a channel with another id is matched by its kind.",
    "channel.propagation_dir": "Only the emulation of a beam's waist uses it.",
    "eom.limiting_beam": SETS_THE_DETUNING_OFF,
    "eom.max_limiting_amp": SETS_THE_DETUNING_OFF,
    "eom.intermediate_detuning": SETS_THE_DETUNING_OFF,
    "eom.controlled_beams": SETS_THE_DETUNING_OFF,
    "eom.multiple_beam_control": SETS_THE_DETUNING_OFF,
    "eom.blue_shift_coeff": SETS_THE_DETUNING_OFF,
    "eom.red_shift_coeff": SETS_THE_DETUNING_OFF,
    **{f"dmm.{f.name}": "Pulser fixes it for every DMM." for f in fields(DMM) if not f.init},
}

LAYOUT = RegisterLayout([(x, y, 0) for x, y in grid(8, 5.0)])
REGISTER = LAYOUT.define_register(0, 1, 2, qubit_ids=["a", "b", "c"])
EOM = RydbergEOM(
    limiting_beam=RydbergBeam.RED,
    max_limiting_amp=200.0,
    intermediate_detuning=3000.0,
    controlled_beams=(RydbergBeam.BLUE,),
    mod_bandwidth=40.0,
)
LOCAL = Rydberg.Local(50.0, 20.0, max_targets=2, mod_bandwidth=20.0, eom_config=EOM)
OTHERS = (Raman.Global(50.0, 20.0), Microwave.Global(50.0, 20.0))
MAP = DMM(bottom_detuning=-100.0, total_bottom_detuning=-1000.0)
DEVICE = Device(
    name="Roomy",
    dimensions=3,
    rydberg_level=60,
    min_atom_distance=4,
    max_atom_num=3,
    max_radial_distance=30,
    supports_slm_mask=True,
    max_sequence_duration=1500,
    channel_objects=(LOCAL, *OTHERS),
    dmm_objects=(MAP, MAP),
)


def script(register=REGISTER):
    """A sequence that every field bears on."""
    weights = REGISTER.define_detuning_map({"a": 1.0, "b": 0.5})
    calls = [
        ("declare_channel", "beam", "rydberg_local", ["a", "b"]),
        ("declare_channel", "flip", "raman_global"),
        ("config_slm_mask", ["a"], "dmm_1"),
        ("config_detuning_map", weights, "dmm_0"),
        ("add", Pulse.ConstantPulse(100, 5.0, 0, 0), "flip"),
        ("add_dmm_detuning", ConstantWaveform(100, -10.0), "dmm_0"),
        ("add", Pulse.ConstantPulse(100, 5.0, 5.0, 0), "beam"),
        ("add", Pulse.ConstantPulse(100, 5.0, 5.0, 1), "beam"),
        ("target", "c", "beam"),
        ("enable_eom_mode", "beam", 5.0, 0.0),
        ("add_eom_pulse", "beam", 100, 0.0),
        ("add_eom_pulse", "beam", 100, 1.0),
        ("disable_eom_mode", "beam"),
        ("align", "dmm_0", "flip"),
        ("delay", 100, "dmm_0"),
    ]
    return Script(register, [(method, arguments, {}) for method, *arguments in calls])


# For each field, a value with which the device no longer takes the sequence.
REFUSING = {
    "device.dimensions": 2,
    "device.min_atom_distance": 5.1,
    "device.max_atom_num": 2,
    "device.max_radial_distance": 7,
    "device.supports_slm_mask": False,
    "device.min_layout_filling": 0.4,
    "device.max_layout_filling": 0.3,
    "device.min_layout_traps": 9,
    "device.max_layout_traps": 7,
    "device.max_sequence_duration": 500,
    "device.accepts_new_layouts": False,
    "device.channel_objects": (LOCAL, OTHERS[1], OTHERS[1]),
    "device.dmm_objects": (MAP,),
    "channel.max_abs_detuning": 4.9,
    "channel.max_amp": 4.9,
    "channel.min_avg_amp": 5.1,
    "channel.min_retarget_interval": 1400,
    "channel.fixed_retarget_t": 1200,
    "channel.max_targets": 1,
    "channel.clock_period": 400,
    "channel.min_duration": 101,
    "channel.max_duration": 99,
    "channel.mod_bandwidth": 1.0,
    "channel.custom_phase_jump_time": 700,
    "channel.eom_config": None,
    "eom.mod_bandwidth": 0.3,
    "eom.custom_buffer_time": 700,
    "dmm.bottom_detuning": -9.0,
    "dmm.total_bottom_detuning": -14.0,
    "dmm.min_avg_abs_detuning": 5.1,
    "dmm.clock_period": 1000,
    "dmm.min_duration": 101,
    "dmm.max_duration": 99,
    "dmm.mod_bandwidth": 0.3,
}


def changed(key, value):
    part, name = key.split(".")
    change = {name: value}
    if part == "eom":
        part, change = "channel", {"eom_config": replace(EOM, **change)}
    if part == "channel":
        change = {"channel_objects": (replace(LOCAL, **change), *OTHERS)}
    if part == "dmm":
        floor = {"bottom_detuning": -12.0}  # The total may not be above it.
        change = {"dmm_objects": (replace(MAP, **floor | change), MAP)}
    return replace(DEVICE, channel_ids=None, **change)


def assert_both_take_one_and_refuse_the_other(script, taking, refusing):
    sequence = script.build(taking)
    assert pulsers_refusal(lambda: sequence) is None
    assert rp.validate(sequence, taking) == ()
    assert pulsers_refusal(lambda: script.build(refusing))
    assert rp.validate(sequence, refusing)


@pytest.mark.parametrize("key", REFUSING)
def test_a_field_that_makes_pulser_refuse_makes_us_refuse(key):
    assert_both_take_one_and_refuse_the_other(script(), DEVICE, changed(key, REFUSING[key]))


def check_requires_layout():
    bare = script(type(REGISTER)(REGISTER.qubits))
    assert_both_take_one_and_refuse_the_other(bare, replace(DEVICE, requires_layout=False), DEVICE)


def check_pre_calibrated_layouts():
    closed = replace(DEVICE, accepts_new_layouts=False)
    known = replace(closed, pre_calibrated_layouts=(LAYOUT,))
    assert_both_take_one_and_refuse_the_other(script(), known, closed)


def check_addressing():
    channels = (LOCAL, Raman.Local(50.0, 20.0, max_targets=3), OTHERS[1])
    refusing = replace(DEVICE, channel_objects=channels)  # The ids stay as they were.
    assert_both_take_one_and_refuse_the_other(script(), DEVICE, refusing)


def check_interaction(change):
    calls = [("declare_channel", ("mw", "mw_global"), {}), ("delay", (100, "mw"), {})]
    sequence = Script(REGISTER, calls).build(DEVICE)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        other = replace(DEVICE, **change)
    with pytest.raises(ValueError, match="Strict device match failed"):
        sequence.with_new_device(other, strict=True)
    assert rp.validate(sequence, DEVICE) == ()
    assert [violation.check for violation in rp.validate(sequence, other)] == ["interaction"]


WITH_A_CASE_OF_THEIR_OWN = {
    "device.requires_layout": check_requires_layout,
    "device.pre_calibrated_layouts": check_pre_calibrated_layouts,
    "channel.addressing": check_addressing,
    "device.rydberg_level": lambda: check_interaction({"rydberg_level": 61}),
    "device._custom_interaction_coeff_xy": lambda: check_interaction({"interaction_coeff_xy": 1.0}),
}


@pytest.mark.parametrize("key", WITH_A_CASE_OF_THEIR_OWN)
def test_a_field_that_needs_a_case_of_its_own_is_checked(key):
    WITH_A_CASE_OF_THEIR_OWN[key]()


def test_every_field_is_checked_or_needs_no_check():
    classes = {
        "device": [Device],
        "channel": [Rydberg, Raman, Microwave],
        "dmm": [DMM],
        "eom": [BaseEOM, RydbergEOM],
    }
    every = {
        f"{part}.{f.name}" for part, kinds in classes.items() for c in kinds for f in fields(c)
    }
    assert sorted([*REFUSING, *WITH_A_CASE_OF_THEIR_OWN, *NEEDS_NO_CHECK]) == sorted(every)
