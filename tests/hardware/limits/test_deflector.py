from dataclasses import replace

import pulser
import pytest
from pulser.waveforms import BlackmanWaveform

import rydparity as rp

LAB = rp.load_profile("caesium")
EXCITE = pulser.Pulse.ConstantPulse(200, 10.0, 0.0, 0.0)
FALL = EXCITE.fall_time(LAB.device.channels["rydberg_local"])


def shift(area):
    return pulser.Pulse.ConstantAmplitude(0.0, BlackmanWaveform(400, area), 0.0)


def excite_then(second, atom, start, device=LAB.device):
    """Light q0 for 200 ns, and play a Raman pulse on an atom from ``start`` ns."""
    sequence = pulser.Sequence(pulser.Register({"q0": (-3.1, 0), "q1": (3.1, 0)}), device)
    sequence.declare_channel("blue", "rydberg_local", "q0")
    sequence.declare_channel("shifter", "raman_local", atom)
    sequence.add(EXCITE, "blue")
    sequence.delay(start, "shifter")
    sequence.add(second, "shifter", protocol="no-delay")
    return sequence


def test_the_deflector_settles_after_the_light_has_died_away():
    earliest = 200 + FALL + 1000 + -FALL % 4
    assert FALL > 50 and not rp.validate(excite_then(shift(1), "q1", earliest), LAB)
    (found,) = rp.validate(excite_then(shift(1), "q1", earliest - 4), LAB)
    assert (found.check, found.limit) == ("deflector", "1,000 ns to settle")
    assert not rp.validate(excite_then(shift(1), "q1", 100), replace(LAB, deflector=None))


@pytest.mark.parametrize("device", [LAB.device, pulser.MockDevice])
def test_its_beams_may_be_on_together_only_on_the_same_atoms(device):
    def found(atom):
        violations = rp.validate(excite_then(shift(1), atom, 100, device), LAB)
        return [each.value for each in violations if each.check == "deflector"]

    assert found("q0") == [] and found("q1") == ["lit together with blue, on other atoms"]


def test_a_shift_of_the_wrong_sign_and_a_local_rotation_are_found():
    sequence = excite_then(shift(-1), "q0", 400)
    assert [each.limit for each in rp.validate(sequence, LAB)] == ["positive shifts only"]
    assert not rp.validate(sequence, replace(LAB, light_shift_sign=-1))
    rotation = excite_then(pulser.Pulse.ConstantPulse(100, 0.1, 0, 0), "q0", 400, pulser.MockDevice)
    assert "0, as this beam only shifts levels" in [
        each.limit for each in rp.validate(rotation, LAB)
    ]
