from dataclasses import replace

import numpy as np
import pytest
import qutip
from references import on_atom, rydberg_hamiltonian
from support import shipped_pulse

import rydparity as rp
from rydparity.hardware.profiles.noise_spectrum import NoiseSpectrum
from rydparity.physics.cluster import Cluster
from rydparity.physics.fidelity import amplitude_error
from rydparity.physics.gate_pulse import drive_at_atoms
from rydparity.physics.noise.gate_errors import raman_errors
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.sensitivity import Sensitivity
from rydparity.physics.noise.table import NOISE_SOURCES
from rydparity.physics.noise.terms import averaging_rule
from rydparity.physics.plaquette import plaquette_pair


@pytest.fixture(scope="module")
def lab():
    return replace(rp.load_profile("planar"), noise=rp.load_profile("evered-2023").noise)


@pytest.fixture(scope="module")
def pulse():
    return shipped_pulse(3, 0.6, "planar", "optimal")


def errors_of(pulse, lab):
    places = plaquette_pair(lab.geometry, pulse.body, lab.spacing, 2)[0]
    return Sensitivity(pulse, places).pulse_errors(lab)


def qutip_amplitudes(pulse, extra=0):
    """⟨s|U|s⟩ of the whole gate, with an extra term in the Hamiltonian."""
    hamiltonian, _ = rydberg_hamiltonian(pulse.plaquette.interactions, pulse.rabi, pulse.detuning)
    start = qutip.tensor([qutip.Qobj([0.0, 1.0, 1.0])] * 3)
    options = {"normalize_output": False, "atol": 1e-10, "rtol": 1e-9, "nsteps": 10**6}
    end = (len(pulse.rabi) - 1) / 1000
    final = qutip.sesolve(hamiltonian + extra, start, [0, end], options=options).final_state
    once = final.full().reshape(3, 3, 3)[1:, 1:, 1:].ravel()
    return once * once[::-1] if pulse.echoed else once


def test_doppler_and_scattering_cost_what_they_do_in_another_solver(pulse, lab):
    clean, errors = qutip_amplitudes(pulse), errors_of(pulse, lab)
    shifts = [on_atom(lab.noise.doppler * qutip.projection(3, 0, 0), k, 3) for k in range(3)]
    each = [amplitude_error(qutip_amplitudes(pulse, shift) / clean) for shift in shifts]
    opposite = [amplitude_error(qutip_amplitudes(pulse, -shift) / clean) for shift in shifts]
    assert errors["Doppler"] == pytest.approx(sum(each + opposite) / 2, rel=0.1)

    lit = sum(on_atom(qutip.qdiags([1, 1, 0], 0), k, 3) for k in range(3))
    rates = -0.5j * lab.noise.scattering * np.abs(pulse.rabi)
    drain = qutip.QobjEvo([lit, rates], tlist=np.arange(len(rates)) / 1000)
    drained = amplitude_error(qutip_amplitudes(pulse, drain) / clean)
    assert errors["scattering"] == pytest.approx(drained, rel=0.02)


def test_each_error_follows_its_stated_powers_of_the_rabi_frequency_and_temperature(pulse, lab):
    white = NoiseSpectrum(((1e3, 1e-12), (1e8, 1e-12)), 1.0)
    noise = replace(lab.noise, detuning=0.3, position=0.005, axial_position=None)
    noise = replace(noise, frequency_spectrum=replace(white, scale=10.0), intensity_spectrum=white)
    lab = replace(lab, noise=noise)
    times = np.arange(len(pulse.rabi))
    halves = np.arange(2 * len(times)) / 2 - 0.25
    rabi, detuning = (np.interp(halves, times, x) / 2 for x in (pulse.rabi, pulse.detuning))
    slow = replace(
        pulse,
        plaquette=Cluster(pulse.plaquette.interactions / 2),
        rabi=rabi,
        detuning=detuning,
        drive=drive_at_atoms(rabi, detuning, lab.rydberg_channel),
    )
    hot = replace(noise, position=2 * noise.position, doppler=2 * noise.doppler)
    errors = errors_of(pulse, lab)
    slower = errors_of(slow, replace(lab, interaction=lab.interaction / 2))
    hotter = errors_of(pulse, replace(lab, noise=hot))
    for name, source in NOISE_SOURCES.items():
        if source.acts_within_gate:
            assert slower[name] / errors[name] == pytest.approx(0.5**source.rabi_power, rel=0.05)
            assert hotter[name] / errors[name] == pytest.approx(
                4**source.temperature_power, rel=0.05
            )


def test_a_wide_axial_spread_counts_although_it_is_across_the_bond():
    spreads, pair = (0.045, 0.045, 0.25), np.array([[0.0, 0, 0], [2, 0, 0]])
    draws, weights = averaging_rule(Noise(position=spreads), "position", pair, 64.0, 1000)
    bonds = pair[1] + np.random.default_rng(0).normal(0, np.sqrt(2) * np.array(spreads), (10**5, 3))
    sampled = np.mean((np.linalg.norm(bonds, axis=1) ** 6 / 64 - 1) ** 2)
    assert (1 / (1 + draws.couplings[:, 0, 1]) - 1) ** 2 @ weights == pytest.approx(
        sampled, rel=0.05
    )


def test_a_raman_pulse_is_the_depolarising_channel_with_the_profile_s_gate_error(lab):
    errors = raman_errors(lab, local_pulses=1, global_pulses=0)
    chance = errors["local Raman"]
    paulis = [np.sqrt(chance / 3) * p for p in (qutip.sigmax(), qutip.sigmay(), qutip.sigmaz())]
    channel = qutip.kraus_to_super([np.sqrt(1 - chance) * qutip.qeye(2), *paulis])
    assert 1 - qutip.average_gate_fidelity(channel) == pytest.approx(9e-4)
    assert errors["global Raman"] == 0
