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
from pulser_cases import eom_sequence, in_fast_backend, in_pulser, rotation, row_of_atoms
from pulser_simulation import QutipBackendV2, QutipConfig, QutipEmulator
from references import distance, pulser_amplitudes
from support import TWO_LAYERS, bipartite, complete, edited_profile, shipped_pulse

import rydparity as rp
from rydparity.emulation.fast import engine
from rydparity.geometry.register import lattice_positions
from rydparity.sequences.layer import build_gates_alone


@pytest.fixture
def clusters_only(monkeypatch):
    """Plays a small register as a large one is played."""
    monkeypatch.setattr(engine, "MAX_THREE_LEVEL_ATOMS", 0)
    monkeypatch.setattr(engine.WholeRegister, "fits", lambda *_: False)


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


@pytest.mark.parametrize(
    ("problem", "protocol", "depth"),
    [
        (bipartite(2, 2), "two-pause", 2),
        (bipartite(2, 3), "optimal", 2),
        (complete(4), "two-pause", 1),
    ],
)
def test_programs_agree_with_pulser_simulation(problem, protocol, depth, clusters_only):
    sequence = rp.compile(problem, protocol=protocol, angles=TWO_LAYERS[:depth]).sequence
    assert distance(fast(sequence), abs(pulser_amplitudes(sequence)) ** 2) < 1e-3


def test_the_modulator_is_played_as_in_pulser_simulation(tmp_path, clusters_only):
    lab = edited_profile(tmp_path, ("# bandwidth_mhz = 100.0", "bandwidth_mhz = 100.0"))
    sequence = rp.compile(bipartite(2, 2), angles=TWO_LAYERS, profile=lab).sequence
    assert distance(fast(sequence), abs(pulser_amplitudes(sequence)) ** 2) < 1e-3


@pytest.mark.parametrize("three_levels", [True, False])
def test_strong_crosstalk_agrees_with_pulser_simulation(paper, request, three_levels):
    if not three_levels:
        request.getfixturevalue("clusters_only")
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
def test_decay_with_branching_agrees_with_the_master_equation(clusters_only):
    sequence = rp.compile(complete(3), protocol="optimal", angles=TWO_LAYERS).sequence
    jumps = [qutip.projection(4, level, 0).full() for level in (1, 2, 3)]
    model = pulser.NoiseModel(
        eff_noise_rates=(1.2, 1.2, 3.6), eff_noise_opers=tuple(jumps), with_leakage=True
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


def test_a_sequence_measured_in_the_rydberg_basis_reads_r_as_one():
    sequence = two_atoms(("rydberg", np.pi / 2**0.5, 0, 0), spacing=4.0)
    sequence.measure("ground-rydberg")
    assert rp.emulate(sequence).probabilities == pytest.approx([0, 0.5, 0.5, 0], abs=2e-3)


def test_a_global_rydberg_pulse_reads_r_as_one():
    sequence = row_of_atoms(2)
    sequence.add(pulser.Pulse.ConstantPulse(500, 2 * np.pi, 0, 0), "rydberg")
    ours, theirs = (
        play(sequence, BitStrings(num_shots=10**5), Occupation())
        for play in (in_fast_backend, in_pulser)
    )
    assert ours.occupation[0] == pytest.approx(theirs.occupation[0], abs=1e-4)
    for bits in ("00", "01", "10"):
        assert theirs.final_bitstrings[bits] / 10**5 == pytest.approx(1 / 3, abs=0.06)
        assert ours.final_bitstrings[bits] == pytest.approx(theirs.final_bitstrings[bits], abs=1500)


def test_the_clusters_play_eom_mode_with_its_buffers_and_tails(clusters_only):
    expected = in_pulser(eom_sequence(), with_modulation=True).occupation[0]
    found = in_fast_backend(eom_sequence(), with_modulation=True).occupation[0]
    assert found == pytest.approx(expected, abs=1e-4)


def test_an_analog_sweep_on_more_atoms_than_a_cluster_holds_agrees_with_pulser_simulation():
    sequence = row_of_atoms(11, 8.0)
    ramp = pulser.RampWaveform(200, -20, 20)
    sequence.add(pulser.Pulse(pulser.BlackmanWaveform(200, 4.0), ramp, 0), "rydberg")
    ours, theirs = (play(sequence).occupation[0] for play in (in_fast_backend, in_pulser))
    assert ours == pytest.approx(theirs, abs=1e-3)


def test_what_needs_the_coherence_of_r_is_refused_or_warned_of_on_a_large_register(clusters_only):
    sequence = row_of_atoms(2, 20.0)
    sequence.add(rotation(np.pi / 2), "rydberg")
    with pytest.raises(rp.UnsupportedError, match="the energy during a Rydberg pulse"):
        in_fast_backend(sequence, Energy(evaluation_times=[0.5]))
    with pytest.warns(rp.RydparityWarning, match=r"StateResult .* of probability 0\.25"):
        in_fast_backend(sequence, StateResult())


def test_the_estimate_holds_the_sampling_error_where_r_is_read(clusters_only):
    sequence = row_of_atoms(3, 40.0)
    sequence.add(rotation(np.pi / 2, 20), "rydberg")
    found = rp.emulate(sequence, engine="fast")
    off = distance(found.probabilities, np.full(8, 1 / 8))
    assert off / 2 < found.error_estimate < 0.04


def test_a_missing_atom_is_in_g_as_in_pulser_simulation(clusters_only):
    sequence = two_atoms(("raman", np.pi, 0, 0))
    options = {"noise_model": pulser.NoiseModel(state_prep_error=1.0)}
    for play in (in_fast_backend, in_pulser):
        found = play(sequence, Occupation(one_state="g"), **options).occupation[0]
        assert found == pytest.approx([1, 1])


def test_the_state_over_several_draws_is_their_density_matrix():
    sequence = row_of_atoms(1, raman="raman_global")
    sequence.add(rotation(np.pi), "raman")
    options = {"noise_model": pulser.NoiseModel(state_prep_error=0.3), "n_trajectories": 200}
    state = in_fast_backend(sequence, StateResult(), **options).final_state.to_qobj()
    assert state.full() == pytest.approx(np.diag([0.3, 0.7]), abs=0.08)
