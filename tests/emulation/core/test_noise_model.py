import dataclasses

import numpy as np
import pulser
import pytest
from pulser import NoiseModel
from pulser._hamiltonian_data import HamiltonianData
from pulser.backend import BitStrings, Occupation, StateResult
from pulser_cases import eom_sequence, in_fast_backend, in_pulser, rotation, row_of_atoms

import rydparity as rp
from rydparity.emulation.core import noise_model
from rydparity.emulation.core.beams import read_beams
from rydparity.emulation.core.shot import Apparatus
from rydparity.hardware.pulser_versions import INSTALLED
from rydparity.hardware.register_atoms import positions_of

TRAP = {"temperature": 300.0, "trap_waist": 1.0, "trap_depth": 1000.0, "disable_doppler": True}
TONES = {"detuning_hf_psd": (9.0, 9.0), "detuning_hf_omegas": (1.0, 9.0)}
FLIP = {"eff_noise_rates": (5.0,), "eff_noise_opers": (np.eye(2)[::-1],)}
LEAK = {"eff_noise_rates": (5.0,), "eff_noise_opers": (np.eye(3, k=-2),), "with_leakage": True}
MODELS = [
    TRAP,
    TONES,
    FLIP,
    LEAK,
    {"temperature": 1e4},
    {"state_prep_error": 1.0},
    {"p_false_pos": 0.5},
    {"p_false_neg": 0.5},
    {"amp_sigma": 0.5},
    {"laser_waist": 5.0},
    {"dmm_sigma": 1.0},
    {"detuning_map_spot_waist": 9.0},
    {"detuning_sigma": 20.0},
    {"relaxation_rate": 5.0},
    {"dephasing_rate": 20.0},
    {"hyperfine_dephasing_rate": 20.0},
    {"depolarizing_rate": 5.0},
]


def test_every_field_of_pulser_s_noise_model_is_played_or_adds_no_noise():
    names = {entry.name for entry in dataclasses.fields(NoiseModel)}
    assert names == noise_model.PLAYED_FIELDS | noise_model.BOOKKEEPING_FIELDS
    assert set().union(*MODELS) == noise_model.PLAYED_FIELDS


@pytest.mark.parametrize("given", MODELS, ids=lambda given: "+".join(given))
def test_each_played_field_changes_the_result(given):
    raman = "hyperfine_dephasing_rate" in given
    sequence = row_of_atoms(2, 6.0, beam="raman_global" if raman else "rydberg_global")
    if "dmm_sigma" in given or "detuning_map_spot_waist" in given:
        sequence.config_detuning_map(sequence.register.define_detuning_map({"q0": 1}), "dmm_0")
        sequence.add_dmm_detuning(pulser.ConstantWaveform(100, -30), "dmm_0")
    sequence.add(rotation(2.5), "beam", protocol="no-delay")
    quiet, noisy = (
        rp.emulate(sequence, noise=noise, draws=4, shots=10**5).counts
        for noise in ("none", NoiseModel(**given))
    )
    assert (quiet - noisy).total() > 0.015 * 10**5


def test_a_field_that_a_later_pulser_adds_is_refused_by_name():
    @dataclasses.dataclass(frozen=True)
    class Later(NoiseModel):
        laser_flicker: float = 0.0

    model = Later()
    object.__setattr__(model, "laser_flicker", 0.1)
    with pytest.raises(rp.UnsupportedError, match="laser_flicker"):
        noise_model.convert_noise_model(model, "rg")


def test_each_number_of_a_shot_is_drawn_with_pulser_s_mean_and_spread():
    sequence = row_of_atoms(2)
    sequence.config_detuning_map(sequence.register.define_detuning_map({"q0": 1}), "dmm_0")
    sequence.add(rotation(1.0), "rydberg")
    spreads = {"amp_sigma": 0.6, "detuning_sigma": 3.0, "dmm_sigma": 0.2, "state_prep_error": 0.3}
    model = NoiseModel(**TRAP | TONES | spreads | {"disable_doppler": False})
    np.random.seed(0)  # noqa: NPY002, since Pulser draws from NumPy's global generator
    drawn = HamiltonianData.from_sequence(sequence, noise_model=model, n_trajectories=800)
    theirs = [
        [
            *positions_of(one.register)[1],
            one.doppler_detune["q1"],
            one.bad_atoms["q1"],
            one.amp_fluctuations["rydberg"],
            one.det_fluctuations["rydberg"],
            *one.det_phases["rydberg"],
        ]
        for one, _ in drawn.noise_trajectories
    ]
    noise = noise_model.convert_noise_model(model, "rg")
    apparatus = Apparatus(
        positions_of(sequence.register), 1.0, read_beams(sequence, False)[0], noise
    )
    rng = np.random.default_rng(0)
    shots = [apparatus.draw_shot(rng) for _ in range(800)]
    ours = [
        [
            *shot.positions[1],
            shot.doppler[1],
            shot.missing[1],
            shot.lasers["rydberg"].amplitude,
            shot.lasers["rydberg"].detuning,
            *shot.lasers["rydberg"].phases,
        ]
        for shot in shots
    ]
    spread = np.std(theirs, axis=0)
    assert np.std(ours, axis=0) == pytest.approx(spread, rel=0.12)
    assert np.all(abs(np.mean(ours, axis=0) - np.mean(theirs, axis=0)) < 0.2 * spread)
    # Before 1.10, all of Pulser's trajectories share its last draw of a map's factor.
    draws = {one.dmm_det_fluctuation["dmm_0"] for one, _ in drawn.noise_trajectories}
    assert len(draws) == (1 if INSTALLED < (1, 10) else len(shots))
    factors = [shot.lasers["dmm_0"].map_scale for shot in shots]
    assert (np.mean(factors), np.std(factors)) == pytest.approx((1, 0.2), abs=0.02)


def test_leakage_from_a_rydberg_only_sequence_goes_to_x_and_not_to_h():
    sequence = row_of_atoms(1)
    sequence.add(rotation(np.pi, 200), "rydberg")
    observables = [Occupation(one_state=level, tag_suffix=level) for level in "rgx"]
    ours, theirs = (
        play(sequence, StateResult(), *observables, noise_model=NoiseModel(**LEAK))
        for play in (in_fast_backend, in_pulser)
    )
    assert ours.final_state.eigenstates == theirs.final_state.eigenstates == ("r", "g", "x")
    assert theirs.occupation_x[0][0] > 0.3
    for observable in observables:
        expected = theirs.get_result(observable, 1.0)
        assert ours.get_result(observable, 1.0) == pytest.approx(expected, abs=1e-4)


def test_the_doppler_shift_acts_only_during_pulses():
    sequence = row_of_atoms(1)
    sequence.add(rotation(np.pi / 2), "rydberg")
    sequence.delay(1000, "rydberg")
    sequence.add(rotation(np.pi / 2), "rydberg")
    model = NoiseModel(temperature=500)
    np.random.seed(0)  # noqa: NPY002
    expected = in_pulser(sequence, noise_model=model, n_trajectories=5).occupation[0]
    assert expected == pytest.approx([0.99], abs=0.015)
    found = in_fast_backend(sequence, noise_model=model, n_trajectories=20).occupation[0]
    assert found == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize("atoms", [1, 10])
def test_hyperfine_dephasing_is_averaged_even_in_one_trajectory(atoms):
    sequence = row_of_atoms(atoms, raman="raman_global")
    sequence.add(rotation(np.pi / 2, 8), "raman")
    sequence.delay(1992, "raman")
    sequence.add(rotation(np.pi / 2, 8), "raman")
    config = pulser.backend.EmulationConfig(
        observables=[BitStrings(num_shots=5000)],
        noise_model=NoiseModel(hyperfine_dephasing_rate=0.25),
    )
    counts = rp.FastBackend(sequence, config=config, jump_trajectories=60, seed=0).run()
    ones = sum(n * bits.count("1") / len(bits) for bits, n in counts.final_bitstrings.items())
    assert ones / 5000 == pytest.approx((1 + np.exp(-0.5)) / 2, abs=0.03)


def test_light_that_pulser_leaves_out_under_noise_is_left_out_with_a_warning():
    options = {"noise_model": NoiseModel(amp_sigma=1e-9), "with_modulation": True}
    expected = in_pulser(eom_sequence(), **options).occupation[0]
    with pytest.warns(rp.RydparityWarning, match="leaves out the light of rydberg"):
        found = in_fast_backend(eom_sequence(), **options).occupation[0]
    assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"depolarizing_rate": 1.0}, "depolarizing_rate for two levels only"),
        (FLIP, r"3 × 3 matrix over this sequence's levels \(r, g, h\)"),
        ({"amp_sigma": 0.1}, "rydberg and local act on the same atoms at once.*amp_sigma twice"),
    ],
)
def test_noise_that_pulser_gives_no_meaning_to_is_refused_by_name(given, message):
    sequence = row_of_atoms(
        1, rydberg="rydberg_global", local="rydberg_local", raman="raman_global"
    )
    sequence.target("q0", "local")
    for name in sequence.declared_channels:
        sequence.add(rotation(1.0), name, protocol="no-delay")
    with pytest.raises(rp.UnsupportedError, match=message):
        rp.emulate(sequence, noise=NoiseModel(**given))


@pytest.mark.parametrize("name", ["dephasing_rate", "depolarizing_rate"])
def test_noise_that_needs_a_density_matrix_is_refused_by_name_on_many_atoms(name):
    sequence = row_of_atoms(12)
    sequence.add(rotation(1.0), "rydberg")
    with pytest.raises(rp.UnsupportedError, match=f"has {name};.* only on up to 9 atoms"):
        in_fast_backend(sequence, noise_model=NoiseModel(**{name: 0.1}))
