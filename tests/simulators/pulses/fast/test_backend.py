import json

import numpy as np
import pulser
import pytest
import qutip
from pulser.backend import (
    BitStrings,
    CorrelationMatrix,
    EmulationConfig,
    Energy,
    Occupation,
    StateResult,
)
from pulser_simulation import QutipBackendV2, QutipConfig, QutipEmulator
from references import distance, pulser_amplitudes
from support import TWO_LAYERS, bipartite, complete, edited_profile, shipped_pulse

import rydparity as rp
from rydparity.geometry.register import lattice_positions
from rydparity.sequences.layer import build_gates_alone
from rydparity.simulators.pulses.fast import engine


def fast(sequence, **options):
    return rp.emulate(sequence, engine="fast", shots=0, **options).probabilities


def two_atoms(*pulses, spacing=6.0):
    register = pulser.Register({"a": (0, 0), "b": (spacing, 0)})
    sequence = pulser.Sequence(register, pulser.MockDevice)
    sequence.declare_channel("raman", "raman_global")
    sequence.declare_channel("rydberg", "rydberg_global")
    for channel, area, detuning, phase in pulses:
        waveform = pulser.BlackmanWaveform(200, area)
        sequence.add(pulser.Pulse.ConstantDetuning(waveform, detuning, phase), channel)
    return sequence


@pytest.mark.parametrize("problem", [bipartite(2, 2), bipartite(2, 3), complete(4)])
def test_programs_agree_with_pulser_simulation(problem):
    sequence = rp.compile(problem, angles=TWO_LAYERS).sequence
    assert distance(fast(sequence), abs(pulser_amplitudes(sequence)) ** 2) < 1e-3


def test_the_modulator_is_played_as_in_pulser_simulation(tmp_path):
    lab = edited_profile(tmp_path, ("# bandwidth_mhz = 100.0", "bandwidth_mhz = 100.0"))
    sequence = rp.compile(bipartite(2, 2), angles=TWO_LAYERS, profile=lab).sequence
    assert distance(fast(sequence), abs(pulser_amplitudes(sequence)) ** 2) < 1e-3


@pytest.mark.parametrize("three_levels", [True, False])
def test_strong_crosstalk_agrees_with_pulser_simulation(paper, monkeypatch, three_levels):
    if not three_levels:
        monkeypatch.setattr(engine, "MAX_THREE_LEVEL_ATOMS", 0)
    sites = [(0, 0), (0, 1), (1, 1), (0, 3), (0, 4), (1, 3)]
    places = lattice_positions(sites, paper.spacing, "tetrahedral").reshape(2, 3, 3)
    sequence = build_gates_alone(places, shipped_pulse(3, 0.6), paper)
    probe = np.full(64, 1 / 8, complex)
    played = pulser_amplitudes(sequence, probe)
    alone = pulser_amplitudes(
        build_gates_alone(places[:1], shipped_pulse(3, 0.6), paper), probe[:8] * 8**0.5
    )
    assert abs(np.vdot(np.kron(alone, alone), played)) ** 2 < 0.9
    start = engine.FastState(probe.reshape((2,) * 6), ("gh",) * 6)
    config = EmulationConfig(observables=[StateResult()], initial_state=start)
    found = rp.FastBackend(sequence, config=config).run().final_state.on(("gh",) * 6).ravel()
    assert abs(np.vdot(found, played)) ** 2 > (1 - 1e-4) * np.vdot(played, played).real


def test_a_hand_edit_changes_both_engines_alike():
    sequence = rp.compile(bipartite(2, 2), angles=TWO_LAYERS).sequence
    document = json.loads(sequence.to_abstract_repr())
    pulse = next(o for o in document["operations"] if "samples" in o.get("amplitude", {}))
    pulse["amplitude"]["samples"] = [0.9 * x for x in pulse["amplitude"]["samples"]]
    edited = pulser.Sequence.from_abstract_repr(json.dumps(document))
    assert distance(fast(edited), fast(sequence)) > 0.02
    assert distance(fast(edited), abs(pulser_amplitudes(edited)) ** 2) < 1e-3


def test_observables_at_several_times_agree_with_pulser_simulation():
    sequence = two_atoms(("raman", 1.0, 2.0, 0.3), ("rydberg", 2.0, -3.0, 1.0), ("raman", 2, 0, 1))

    def observables():
        times = {"evaluation_times": [0.25, 0.5, 1.0]}
        return [
            Occupation(one_state="r", **times),
            CorrelationMatrix(one_state="h", **times),
            Energy(evaluation_times=[0.5]),
        ]

    ours = rp.FastBackend(sequence, config=EmulationConfig(observables=observables())).run()
    theirs = QutipBackendV2(sequence, config=QutipConfig(observables=observables())).run()
    for tag in ("occupation", "correlation_matrix", "energy"):
        assert np.allclose(getattr(ours, tag), getattr(theirs, tag), atol=5e-3), tag


@pytest.mark.filterwarnings("ignore:QutipEmulator is deprecated")
def test_decay_with_branching_agrees_with_the_master_equation():
    sequence = rp.compile(complete(3), angles=TWO_LAYERS).sequence
    jumps = [qutip.projection(4, level, 0).full() for level in (1, 2, 3)]
    model = pulser.NoiseModel(
        eff_noise_rates=(0.4, 0.4, 1.2), eff_noise_opers=tuple(jumps), with_leakage=True
    )
    # QutipBackendV2 fails on four levels.
    final = QutipEmulator.from_sequence(sequence, noise_model=model, evaluation_times="Minimal")
    populations = final.run().states[-1].diag().real.reshape(4, 4, 4)
    expected = populations[1:3, 1:3, 1:3].ravel()
    assert distance(expected, fast(sequence)) > 0.2
    assert distance(expected, fast(sequence, noise=model)) < 0.02


def test_qubit_dephasing_has_the_profile_s_t2(tmp_path):
    lab = edited_profile(tmp_path, ("qubit_t2_us = 100000.0", "qubit_t2_us = 2.0"))
    sequence = two_atoms(("raman", np.pi / 2, 0, 0))
    sequence.delay(1800, "raman")
    sequence.add(
        pulser.Pulse.ConstantDetuning(pulser.BlackmanWaveform(200, np.pi / 2), 0, 0), "raman"
    )
    flipped = fast(sequence, noise=lab, draws=1500)[2:].sum()
    assert flipped == pytest.approx((1 + np.exp(-1)) / 2, abs=0.02)


def test_amplitude_noise_averages_a_rabi_rotation():
    sequence = two_atoms(("raman", 3 * np.pi, 0, 0))
    flipped = fast(sequence, noise=pulser.NoiseModel(amp_sigma=0.1), draws=600)[2:].sum()
    assert flipped == pytest.approx((1 + np.exp(-((0.3 * np.pi) ** 2) / 2)) / 2, abs=0.02)


def test_readout_error_flips_bits_at_the_given_rates():
    model = pulser.NoiseModel(p_false_pos=0.1, p_false_neg=0.3)
    config = EmulationConfig(observables=[BitStrings(num_shots=20_000)], noise_model=model)
    for area, expected in ((np.pi, 0.7), (2 * np.pi, 0.1)):
        backend = rp.FastBackend(two_atoms(("raman", area, 0, 0)), config=config, seed=1)
        assert backend.run().final_bitstrings["11"] / 20_000 == pytest.approx(expected**2, abs=0.01)


def test_twenty_atoms_follow_the_ideal_circuit():
    found = rp.emulate(rp.compile(bipartite(4, 5), angles=TWO_LAYERS), shots=50)
    assert found.engine == "fast"
    assert 0 < found.outside <= found.distance_from_ideal < 0.03
    assert found.counts.total() == 50


def test_too_many_atoms_are_refused_with_the_memory_needed():
    sequence = rp.compile(bipartite(5, 6), angles=TWO_LAYERS[:1]).sequence
    with pytest.raises(rp.UnsupportedError, match=r"30 atoms need about 107\.4 GB"):
        rp.FastBackend(sequence)


def test_untreated_noise_is_refused_by_name():
    config = EmulationConfig(
        observables=[BitStrings()], noise_model=pulser.NoiseModel(depolarizing_rate=0.1)
    )
    with pytest.raises(rp.UnsupportedError, match="depolarizing_rate"):
        rp.FastBackend(two_atoms(("raman", 1, 0, 0)), config=config)


def test_auto_hands_overlapping_beams_to_pulser_simulation():
    sequence = two_atoms(("raman", 1, 0, 0))
    sequence.add(pulser.Pulse.ConstantPulse(200, 3, 0, 0), "rydberg", protocol="no-delay")
    with pytest.raises(rp.UnsupportedError, match="play at once"):
        fast(sequence)
    assert rp.emulate(sequence).engine == "pulser"


def test_a_sequence_measured_in_the_rydberg_basis_reads_r_as_one():
    sequence = two_atoms(("rydberg", np.pi / 2**0.5, 0, 0), spacing=4.0)
    sequence.measure("ground-rydberg")
    assert rp.emulate(sequence).probabilities == pytest.approx([0, 0.5, 0.5, 0], abs=2e-3)
