import numpy as np
import pulser
import pytest
from scipy.linalg import expm

from rydparity.emulation.core.beams import read_beams
from rydparity.emulation.core.noise_draw import StageBuilder
from rydparity.emulation.core.segments import cut_beams
from rydparity.hardware.profiles.noise_keys import NoiseSection
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.qubit_frames import follow_frames

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def one_atom(steps):
    """A sequence of steps, each with its duration in ns, its angle and its phase."""
    sequence = pulser.Sequence(pulser.Register({"a": (0, 0)}), pulser.MockDevice)
    sequence.declare_channel("raman", "raman_global")
    for duration, angle, phase in steps:
        if angle:
            rabi = 1000 * angle / duration
            sequence.add(pulser.Pulse.ConstantPulse(duration, rabi, 0, phase), "raman")
        else:
            sequence.delay(duration, "raman")
    sequence.measure("digital")
    return sequence


def unitary(steps, detuning):
    total = np.eye(2)
    for duration, angle, phase in steps:
        exponent = angle / 2 * (np.cos(phase) * X - np.sin(phase) * Y)
        total = expm(-1j * (exponent + detuning * duration / 2000 * (Z - np.eye(2)))) @ total
    return total


def random_steps(seed, unit):
    rng = np.random.default_rng(seed)
    pulses = [(unit * int(rng.integers(1, 4)), *rng.uniform(0.5, 3, 2)) for _ in range(3)]
    return [step for pulse in pulses for step in ((unit, 0, 0), pulse)] + [(unit, 0, 0)]


def test_an_echo_removes_what_a_wait_gathers():
    half, wait = (20, np.pi / 2, 0), (50_000, 0, 0)
    ramsey, echo = ([wait, half, wait, (20, angle, 0), wait] for angle in (0, np.pi))
    assert follow_frames(one_atom(ramsey)).unechoed_times[0] == pytest.approx(100, rel=1e-3)
    assert follow_frames(one_atom(echo)).unechoed_times[0] < 0.05


@pytest.mark.parametrize(("seed", "unit"), [(0, 400), (2, 100_000)])
def test_the_budget_and_the_emulator_let_the_detuning_act_during_rotations(seed, unit):
    steps = random_steps(seed, unit)
    sequence, detuning = one_atom(steps), 200 / unit
    weak = detuning / 1000
    error = 1 - abs(np.vdot(unitary(steps, 0)[:, 0], unitary(steps, weak)[:, 0])) ** 2
    (time,) = follow_frames(sequence).unechoed_times
    assert (weak * time / 2) ** 2 == pytest.approx(error, rel=0.01)

    noise = Noise(qubit_detuning=detuning)
    beams, duration = read_beams(sequence, False, shorten=True)
    segments, rng = cut_beams(beams, duration, noise)[0], np.random.default_rng(0)
    builder, drawn = StageBuilder(noise, []), np.array([detuning])
    (stage,) = builder.split_into_stages(segments, np.zeros(1), duration, rng, (), drawn)
    assert stage.rotations[0] == pytest.approx(unitary(steps, detuning), abs=5e-3)


def test_the_ramsey_contrast_is_one_over_e_at_t2_star():
    noise = NoiseSection(qubit_t2_us=5000, qubit_t2_star_us=3000).to_internal_units()
    assert (noise.qubit_detuning * 3000) ** 2 / 2 + 3000 / 5000 == pytest.approx(1)
    assert noise.qubit_t2_star == pytest.approx(3000)
    with pytest.raises(ValueError, match="longer than qubit_t2_us"):
        NoiseSection(qubit_t2_us=100, qubit_t2_star_us=200).to_internal_units()
