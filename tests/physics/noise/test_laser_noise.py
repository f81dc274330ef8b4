from dataclasses import replace

import numpy as np
import pytest
from support import shipped_pulse

from rydparity.hardware.profiles.noise_spectrum import NoiseSpectrum
from rydparity.physics.fidelity import amplitude_error
from rydparity.physics.noise.laser_noise import LaserTrace, Tones, correlated_errors
from rydparity.physics.noise.qubit_frames import Exposure
from rydparity.physics.noise.sensitivity import Sensitivity
from rydparity.physics.propagator import Drive

WHITE = NoiseSpectrum(((1.0, 1e-6), (1e6, 1e-6)), 1.0)  # Its covariance is sinc(2τ/µs).


def test_drawn_noise_has_the_covariance_of_its_spectrum():
    rng, times = np.random.default_rng(0), np.array([0, 200, 500, 750])
    values = np.array([Tones.draw(WHITE, rng).means(times + 1e5, 0) for _ in range(3000)])
    assert values[:, 0] @ values / 3000 == pytest.approx(np.sinc(times / 500), abs=0.07)


@pytest.mark.parametrize("term", ["frequency_spectrum", "intensity_spectrum"])
@pytest.mark.parametrize("frequency", [0.01, 25.0])
def test_the_filter_function_is_the_error_of_a_pulse_played_with_a_tone(term, frequency):
    pulse = replace(shipped_pulse(3, 0.6, "planar", "optimal"), echoed=False)
    rabi, detuning = (cubics[:, 0] for cubics in (pulse.drive.rabi, pulse.drive.detuning))
    size, silent = 1e-4 if "intensity" in term else 1e-2, Tones(*np.zeros((3, 0)))

    def amplitudes(trace):
        return pulse.plaquette.return_amplitudes(Drive.through(trace.modulate(rabi, 0), detuning))

    clean, error = amplitudes(LaserTrace(silent, silent)), 0.0
    for phase in (0, np.pi / 2):
        tone = Tones(*np.array([[size], [frequency], [phase]]))
        trace = (silent, tone) if "intensity" in term else (tone.integral(), silent)
        ratios = amplitudes(LaserTrace(*trace)) / clean
        mirrored = amplitudes(LaserTrace(*(replace(t, sizes=-t.sizes) for t in trace))) / clean
        error += (amplitude_error(ratios) + amplitude_error(mirrored)) / 2 / size**2
    found = Sensitivity(pulse, np.zeros((3, 3))).filter_function(term, np.array([frequency]))
    assert found[0] == pytest.approx(error, rel=0.15)


@pytest.mark.parametrize(("delay", "alignment"), [(10, 1.0), (10, -1.0), (300, 1.0), (10, 0.0)])
def test_slow_noise_adds_up_from_gate_to_gate_and_an_echo_reverses_that(delay, alignment):
    slopes = {8: np.full(len(WHITE.bands.centres), 0.1 + 0j)}
    pulses = [Exposure(0, 8, 0.0), Exposure(delay, 8, alignment)]
    expected = 2 * alignment * 0.1**2 * np.sinc(delay / 500)
    assert correlated_errors(WHITE.bands, slopes, [pulses])[0] == pytest.approx(expected, rel=0.01)
