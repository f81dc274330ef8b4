"""Where releases of Pulser differ, the installed one is followed."""

from dataclasses import replace

import numpy as np
import pulser
import pytest
from pulser.waveforms import ConstantWaveform
from pulser_cases import in_fast_backend, in_pulser, rotation, row_of_atoms

import rydparity as rp
from rydparity.hardware.pulser_versions import LASER_NOISE_ON_DETUNING_MAPS

LIMITS = pulser.DigitalAnalogDevice.channels["rydberg_global"]


def test_a_detuning_map_has_laser_noise_only_if_pulser_gives_it_that():
    """A Ramsey experiment, in whose pause only a detuning map plays."""
    sequence = row_of_atoms(1)
    sequence.config_detuning_map(sequence.register.define_detuning_map({"q0": 1.0}), "dmm_0")
    sequence.add(rotation(np.pi / 2, 20), "rydberg")
    sequence.add_dmm_detuning(ConstantWaveform(400, -1e-3), "dmm_0", protocol="wait-for-all")
    sequence.add(rotation(np.pi / 2, 20), "rydberg", protocol="wait-for-all")
    noise = {"noise_model": pulser.NoiseModel(detuning_sigma=8.0), "n_trajectories": 12}
    for play in (in_pulser, in_fast_backend):
        np.random.seed(1)  # noqa: NPY002 (pulser-simulation draws from the global generator)
        assert (play(sequence, **noise).occupation[0][0] < 0.9) == LASER_NOISE_ON_DETUNING_MAPS


@pytest.mark.parametrize("excess", [4e-7, 9e-7, 2e-6])
@pytest.mark.parametrize("limit", ["rabi", "detuning", "radius"])
def test_a_value_just_past_a_limit_gets_pulser_s_verdict(limit, excess):
    def build(device):
        past = {limit: excess}
        place = (30 + past.get("radius", -1), 40)
        sequence = pulser.Sequence(pulser.Register({"a": place}), device)
        sequence.declare_channel("beam", "rydberg_global")
        rabi = LIMITS.max_amp + past.get("rabi", -1)
        detuning = LIMITS.max_abs_detuning + past.get("detuning", -1)
        sequence.add(pulser.Pulse.ConstantPulse(100, rabi, detuning, 0), "beam")
        return sequence

    device = replace(pulser.DigitalAnalogDevice, requires_layout=False)
    violations = rp.validate(build(replace(pulser.MockDevice, rydberg_level=70)), device)
    if violations:
        with pytest.raises(ValueError, match=r"amplitude|detuning|away from the center"):
            build(device)
    else:
        build(device)
