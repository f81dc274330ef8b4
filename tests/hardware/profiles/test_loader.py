import numpy as np
import pytest
from pulser.devices import Device, DigitalAnalogDevice
from support import edited_profile

import rydparity as rp
from rydparity import InputError, load_profile


def test_paper_is_a_real_device_at_the_papers_operating_point(paper):
    assert isinstance(paper.device, Device)
    assert (paper.device.dimensions, paper.device.max_atom_num) == (3, 2500)
    assert paper.spacing == pytest.approx(4.982, abs=5e-4)


def test_a_bare_pulser_device_is_a_profile(tmp_path):
    (tmp_path / "device.json").write_text(DigitalAnalogDevice.to_abstract_repr())
    assert load_profile(tmp_path / "device.json").device.channels == DigitalAnalogDevice.channels


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("lifetime_us", "lifetime", "atoms.lifetime_us: missing; atoms.lifetime: unknown key"),
        ("lifetime_us = 150.0", "lifetime_us = nan", "atoms.lifetime_us: should be a finite"),
        ("lifetime_us = 150.0", "lifetime_us = 150,0", r"not valid TOML.*line \d+"),
        ("clock_ns = 4", "clock_ns = 0", "channels.rydberg_local.clock_ns: should be greater"),
        ("[-120.0, 40.0]", "[40.0, -120.0]", "atoms.detuning_range_mhz: 40 is not below"),
        ("[atoms]", "[atoms]\ninteraction_min_mhz = 41.0", "interaction_min_mhz: 41 is above"),
        ("[two_pause]", "[two_pause]\nagainst_noise = 1", "two_pause.against_noise: should be"),
        ("branching_to_g = 0.2", "branching_to_g = 0.9", "more than 1"),
        ("duration_max_ns = 100000 ", "duration_max_ns = 8 ", "channels.rydberg_local: "),
    ],
)
def test_a_fault_is_named_with_its_file_and_key(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"lab.toml: .*{message}"):
        load_profile(edited_profile(tmp_path, (old, new)))


def test_a_modulator_passes_half_the_power_at_its_datasheet_s_bandwidth(tmp_path):
    stated = ("# bandwidth_mhz = 100.0", "bandwidth_3db_mhz = 10.0")
    channel = rp.load_profile(edited_profile(tmp_path, stated)).rydberg_channel
    tone = np.cos(2 * np.pi * 0.01 * np.arange(2000))
    assert channel.modulate(tone).as_array()[500:1500].max() ** 2 == pytest.approx(0.5, abs=1e-3)
    both = (stated[0], f"{stated[1]}\nbandwidth_mhz = 20.0")
    with pytest.raises(rp.InputError, match="bandwidth_mhz already gives the bandwidth"):
        rp.load_profile(edited_profile(tmp_path, both))
