import pulser
import pytest

import rydparity as rp
from rydparity.hardware.profiles.loader import parse_profile
from rydparity.hardware.profiles.writer import profile_text


def test_a_bare_device_s_profile_can_be_written_and_read_back():
    profile = rp.load_profile(pulser.AnalogDevice)
    again = parse_profile(profile_text(profile))
    assert (again.device, again.spacing) == (profile.device, pytest.approx(profile.spacing))
