from dataclasses import replace

import pulser
import pytest
from support import json_file

import rydparity as rp


def test_a_device_is_read_from_the_cloud_s_envelope(tmp_path):
    devices = {"A": pulser.AnalogDevice, "B": pulser.DigitalAnalogDevice}
    path = json_file(tmp_path / "specs.json", {k: d.to_abstract_repr() for k, d in devices.items()})
    assert rp.load_profile(f"{path}#B").device == pulser.DigitalAnalogDevice
    with pytest.raises(rp.InputError, match="holds A, B; choose one"):
        rp.load_profile(path)


def test_misspelt_noise_keys_are_read_with_a_warning(tmp_path):
    device = replace(pulser.AnalogDevice, noise_model=pulser.NoiseModel(p_false_pos=0.03))
    (path := tmp_path / "device.json").write_text(
        device.to_abstract_repr().replace("_false_", "_False_")
    )
    with pytest.warns(rp.RydparityWarning, match="p_False_pos, p_False_neg"):
        assert rp.load_profile(path).noise.false_one == 0.03
