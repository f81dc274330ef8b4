from dataclasses import fields, replace

import numpy as np
import pulser
import pytest
import qutip
from pulser_cases import rotation, row_of_atoms
from support import ROOT

import rydparity as rp
from rydparity.emulation.core.state import FastState
from rydparity.emulation.fast import engine
from rydparity.emulation.fast.averages import Mean, Sampler
from rydparity.hardware.profiles.noise_spectrum import NoiseSpectrum
from rydparity.hardware.profiles.profile import Decay
from rydparity.physics.noise.model import Noise

SPACING = 9.0
RYDBERG = rotation(2 * np.pi, 100)
LIGHT_SHIFT = pulser.Pulse.ConstantAmplitude(0, pulser.BlackmanWaveform(40, np.pi / 4), 0)
STRONG = Noise(
    decay=Decay(0.3, 0.3, 0.3),
    scattering=0.06,
    raman_global=0.05,
    raman_local=0.1,
    missing_atom=0.1,
)
METHODS = ("clusters", "three levels", "whole register")


def gate_between_rotations():
    channels = {"all": "raman_global", "one": "raman_local", "rydberg": "rydberg_global"}
    sequence = row_of_atoms(2, SPACING, **channels)
    sequence.target("q1", "one")
    sequence.add(rotation(np.pi / 2, 40), "all")
    sequence.add(LIGHT_SHIFT, "one")
    sequence.add(RYDBERG, "rydberg")
    sequence.add(rotation(1.0, 40), "all")
    return sequence


def master_equation():
    """That sequence under STRONG, written out pulse by pulse on the levels (r, g, h, x)."""
    r, g, h, x = range(4)

    def on(atom, upper, lower):
        return qutip.expand_operator(qutip.projection(4, upper, lower), [4, 4], atom)

    def drive(atoms, upper, lower):
        return sum(on(atom, upper, lower) + on(atom, lower, upper) for atom in atoms) / 2

    def pulse(rho, operator, waveform, scatters=False):
        samples = np.append(waveform.samples.as_array(), 0)
        times = np.arange(len(samples)) / 1000
        static = pulser.MockDevice.interaction_coeff / SPACING**6 * on(0, r, r) * on(1, r, r)
        jumps = [on(a, to, r) * (b / 0.3) ** 0.5 for a in (0, 1) for to, b in branches.items()]
        for atom, level in ((0, g), (0, r), (1, g), (1, r)) if scatters else ():
            root = np.sqrt(0.06 * abs(samples))
            jumps.append(qutip.QobjEvo([[on(atom, x, level), root]], tlist=times))
        hamiltonian = qutip.QobjEvo([static, [operator, samples]], tlist=times)
        return qutip.mesolve(hamiltonian, rho, times, c_ops=jumps).final_state

    def depolarise(rho, atoms, p):
        for a in atoms:
            outside = on(a, r, r) + on(a, x, x)
            up, down = on(a, h, g), on(a, g, h)
            paulis = (up + down, 1j * (up - down), on(a, g, g) - on(a, h, h))
            rho = (
                (1 - p) * rho
                + p * outside * rho * outside
                + p / 3 * sum(s * rho * s for s in paulis)
            )
        return rho

    branches = {g: 0.3, h: 0.3, x: 0.4}
    rho = qutip.tensor([qutip.qdiags([0, 0.9, 0, 0.1], 0)] * 2)
    rho = pulse(rho, drive((0, 1), g, h), rotation(np.pi / 2, 40).amplitude)
    rho = depolarise(rho, (0, 1), 1.5 * 0.05)
    rho = depolarise(pulse(rho, -on(1, g, g), LIGHT_SHIFT.detuning), (1,), 1.5 * 0.1 / 2)
    rho = pulse(rho, drive((0, 1), r, g), RYDBERG.amplitude, scatters=True)
    rho = pulse(rho, drive((0, 1), g, h), rotation(1.0, 40).amplitude)
    return depolarise(rho, (0, 1), 1.5 * 0.05 / (np.pi / 2)).full()


def engine_with(method, noise, monkeypatch, sequence=None, start=None):
    """An engine that may use only this method, and so must play the noise with it or refuse."""
    if method != "whole register":
        monkeypatch.setattr(engine.WholeRegister, "fits", lambda *_: False)
    monkeypatch.setattr(engine, "MAX_THREE_LEVEL_ATOMS", 10 * (method == "three levels"))

    def refuse(*_):
        raise rp.UnsupportedError("the clusters are switched off")

    if method != "clusters":
        monkeypatch.setattr(engine.FastEngine, "_estimate_error", refuse)
    sequence = sequence or gate_between_rotations()
    return engine.FastEngine(sequence, noise, modulation=False, start=start)


def mean_state(played, trajectories, time=None):
    mean = Mean()
    for branch in played.play(0, trajectories, time):
        mean.add(branch, branch.state.density_matrix("rghx"))
    return mean.result()


def test_the_whole_register_follows_the_master_equation(monkeypatch):
    played = engine_with("whole register", STRONG, monkeypatch)
    mean_state(played, 1, time=80)  # It goes on from a time at which a pulse ends.
    assert mean_state(played, 1) == pytest.approx(master_equation(), abs=1e-4)


def test_trajectories_follow_the_master_equation(monkeypatch):
    found = mean_state(engine_with("clusters", STRONG, monkeypatch), 1200)
    excited = np.arange(16) // 4 * (np.arange(16) % 4) == 0  # They keep no coherence with |r⟩.
    kept = ~(excited[:, None] | excited) | np.eye(16, dtype=bool)
    assert found[kept] == pytest.approx(master_equation()[kept], abs=0.025)


def test_a_lit_atom_survives_with_the_exponential_of_its_pulse_area(monkeypatch):
    sequence = row_of_atoms(2, 30.0, rydberg="rydberg_local")
    sequence.target("q0", "rydberg")
    sequence.add(rotation(4 * np.pi), "rydberg")
    played = engine_with("clusters", Noise(scattering=0.03), monkeypatch, sequence)
    *struck, quiet = played.play(0, 200)
    assert quiet.weight == pytest.approx(np.exp(-0.03 * 4 * np.pi), abs=1e-5)
    assert len(struck) / 200 == pytest.approx(1 - quiet.weight, abs=0.1)
    assert {branch.state.levels for branch in struck} == {("x", "gh")}


def test_losing_half_of_a_bell_pair_leaves_the_other_half_mixed(monkeypatch):
    sequence = row_of_atoms(2, raman="raman_global")
    sequence.add(rotation(2 * np.pi), "raman")
    bell = FastState(np.eye(2, dtype=complex), ("gh", "gh"))
    played = engine_with("clusters", Noise(missing_atom=0.5), monkeypatch, sequence, bell)
    populations = mean_state(played, 600).diagonal().real.reshape(4, 4)[1:, 1:]
    assert populations == pytest.approx(np.array([[1, 0, 1], [0, 1, 1], [1, 1, 2]]) / 8, abs=0.04)


def test_a_profile_s_lost_atom_reads_zero_and_is_outside_the_qubit(paper):
    lab = replace(paper, noise=type(paper.noise)(loss=0.2, preparation=0.1))
    sequence = row_of_atoms(1, raman="raman_global")
    sequence.add(rotation(np.pi), "raman")
    found = rp.emulate(sequence, noise=lab)
    assert found.probabilities == pytest.approx([0, 0.8 * 0.9], abs=1e-6)
    assert found.counts["0"] / 1000 == pytest.approx(1 - 0.8 * 0.9, abs=0.05)


ONE_OF_EACH = {
    "decay": Decay(0.1, 0.3, 0.3),
    "position": (0.5, 0.5, 0.5),
    "amplitude": 0.2,
    "detuning": 20.0,
    "doppler": 20.0,
    "scattering": 0.1,
    "raman_global": 0.2,
    "raman_local": 0.25,
    "dephasing": 5.0,
    "qubit_detuning": 20.0,
    "frequency_spectrum": NoiseSpectrum(((1e3, 1e-4), (1e6, 1e-4)), 2.0),
    "intensity_spectrum": NoiseSpectrum(((1e3, 1e-7), (1e6, 1e-7)), 1.0),
    "on_raman": True,
    "missing_atom": 0.3,
    "false_one": 0.3,
    "false_zero": 0.3,
}
# These act only with other fields. core/test_events.py and test_optics_errors.py play them.
TESTED_ELSEWHERE = {"empty_trap", "sees_loss", "expels_rydberg", "decay_to_rydberg", "sites"}
JUMPS = {"decay", "scattering", "raman_global", "raman_local", "missing_atom"}


@pytest.mark.parametrize("method", METHODS)
def test_every_field_of_the_noise_is_played_or_refused_but_stray_light(method, monkeypatch):
    def outcome(noise):
        played = engine_with(method, noise, monkeypatch)
        mean, sampler = Mean(), Sampler(20_000, 20, noise, "h", 0)
        for branch in played.play(3, 20):
            mean.add(branch, branch.state.density_matrix("rghx"))
            sampler.add(branch)
        return mean.result(), np.float64(sampler.counts["11"] / 20_000)

    assert "Stray light is left out" in (ROOT / "docs" / "emulation.md").read_text("utf-8")
    for name in {field.name for field in fields(Noise)} - {"stray"} - TESTED_ELSEWHERE:
        base = Noise(amplitude=0.2 * (name == "on_raman"))
        noise = replace(base, **{name: ONE_OF_EACH[name]})
        if method == "three levels" and name in JUMPS:
            with pytest.raises(rp.UnsupportedError, match="switched off"):
                outcome(noise)
        else:
            part = name.startswith("false")
            assert np.abs(outcome(noise)[part] - outcome(base)[part]).max() > 0.004, name


@pytest.mark.parametrize("method", METHODS)
def test_a_profile_s_doppler_shift_leaves_raman_pulses_alone(method, monkeypatch):
    sequence = row_of_atoms(1, raman="raman_global")
    sequence.add(rotation(np.pi), "raman")
    state = mean_state(engine_with(method, Noise(doppler=50.0), monkeypatch, sequence), 1)
    assert state[2, 2] == pytest.approx(1, abs=1e-6)


def test_single_precision_gives_the_same_trajectories(monkeypatch):
    played = engine_with("clusters", replace(STRONG, amplitude=0.01), monkeypatch)
    double = mean_state(played, 30)
    monkeypatch.setattr("rydparity.emulation.fast.trajectories.SINGLE_PRECISION_ATOMS", 0)
    assert 0 < np.abs(mean_state(played, 30) - double).max() < 1e-5
