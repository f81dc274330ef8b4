"""The fast backend against pulser-simulation, on random sequences and noise models.

RYDPARITY_EMULATION_CASES sets how many cases are played, and ``pytest -s`` shows their tally.
"""

import os
import re
import warnings
from collections import Counter
from functools import cache

import numpy as np
import pytest
from pulser.backend import EmulationConfig
from pulser_simulation import QutipBackendV2, QutipConfig
from pulser_simulation.hamiltonian import Hamiltonian
from random_emulations import random_emulation

import rydparity as rp
from rydparity.emulation.core.shot import Apparatus, LaserErrors, Shot
from rydparity.emulation.fast import engine
from rydparity.emulation.fast.whole_register import WholeRegister
from rydparity.hardware.register_atoms import positions_of

CASES = int(os.environ.get("RYDPARITY_EMULATION_CASES", "48"))
EXACT = 1e-3
# Pulser spends half of each case on making the same few projectors again.
projectors = cache(Hamiltonian._get_basis_op_matrices)


def shot_of(theirs):
    """The noise that pulser-simulation has drawn, so that both play the very same shot."""
    drawn = theirs._sim_obj._hamiltonian_data.noise_trajectories[0].trajectory
    lasers = {
        name: LaserErrors(
            drawn.amp_fluctuations[name],
            drawn.det_fluctuations[name],
            drawn.dmm_det_fluctuation[name],
            drawn.det_phases[name] if drawn.det_phases[name].ndim else np.zeros(0),
        )
        for name in drawn.amp_fluctuations
    }
    return Shot(
        positions_of(drawn.register),
        drawn.interaction_matrix.as_array()[-1],
        np.array(list(drawn.doppler_detune.values())),
        np.array(list(drawn.bad_atoms.values())),
        lasers,
    )


def pulser_sums_phases(sequence, theirs):
    """Whether Pulser's drive on some atom is not the sum of its channels' fields."""
    data = theirs._sim_obj._hamiltonian_data
    if not data.local_noises:
        return False
    played = data.samples.to_nested_dict(all_local=True)["Local"]
    for basis, atoms in played.items():
        for atom, summed in atoms.items():
            field = np.zeros(len(summed["amp"]), complex)
            for name, own in data.samples.channel_samples.items():
                for slot in own.slots:
                    if atom in slot.targets and sequence.declared_channels[name].basis == basis:
                        rabi = own.amp.as_array() * np.exp(-1j * own.phase.as_array())
                        field[slot.ti : slot.tf] += rabi[slot.ti : slot.tf]
            if not np.allclose(field, summed["amp"] * np.exp(-1j * summed["phase"])):
                return True
    return False


def as_matrix(state):
    found = state.to_qobj()
    return (found.proj() if found.isket else found).full()


def bit_means(counts):
    return sum(n * np.array(list(bits), int) for bits, n in counts.items()) / counts.total()


def assert_agreement(ours, theirs, reference, tolerance):
    for tag in theirs.get_result_tags():
        times = theirs.get_result_times(tag)
        assert ours.get_result_times(tag) == pytest.approx(times)
        for time, found, expected in zip(
            times, getattr(ours, tag), getattr(theirs, tag), strict=True
        ):
            limit = tolerance
            if tag == "state":
                assert found.eigenstates == expected.eigenstates
                found, expected = as_matrix(found), as_matrix(expected)
                if tolerance > EXACT:  # Trajectories keep populations, but no coherence with |r⟩.
                    found, expected = np.diag(found), np.diag(expected)
                    limit += engine.TRUSTED_ERROR
            elif tag == "bitstrings":
                assert found.total() == expected.total()
                found, expected, limit = bit_means(found), bit_means(expected), tolerance + 0.05
            elif tag.startswith("energy"):
                matrix = reference.get_hamiltonian(time * theirs.total_duration * (1 - 1e-12), True)
                scale = max(np.linalg.norm(matrix.full(), 2), 1.0)
                limit *= scale if tag == "energy" else scale**2
            assert np.abs(np.subtract(found, expected)).max() <= limit, (tag, time)


def compare(seed, patch):
    """Play one case in both backends, and return what became of it."""
    sequence, options = random_emulation(seed)
    methods = set()

    def spy(owner, name, method):
        original = getattr(owner, name)
        patch.setattr(owner, name, lambda *given: methods.add(method) or original(*given))

    spy(engine, "play_trajectories", "clusters")
    spy(engine, "play_three_levels", "three levels")
    spy(WholeRegister, "play", "whole register")
    if seed % 2:  # Choose the method as for a larger register, so that the clusters have a turn.
        patch.setattr(engine, "ALWAYS_EXACT_STATES", 0)
        patch.setattr(engine, "ALWAYS_MIXED_STATES", 0)
    try:
        ours = rp.FastBackend(sequence, config=EmulationConfig(**options), seed=seed)
    except rp.UnsupportedError as refusal:
        return "refused: " + re.sub(r"^\w+ and \w+", "two channels", str(refusal).split(",")[0])
    patch.setattr(Hamiltonian, "_get_basis_op_matrices", lambda _, own: projectors(tuple(own)))
    np.random.seed(seed)  # noqa: NPY002, since Pulser draws from NumPy's global generator
    try:
        theirs = QutipBackendV2(sequence, config=QutipConfig(solver="MasterEquation", **options))
    except ValueError as failure:  # Its noise reaches a dark channel, whose level it has dropped.
        assert "is not a valid operator" in str(failure)
        return "no reference: Pulser fails on noise in a dark channel"
    if pulser_sums_phases(sequence, theirs):
        return "no reference: Pulser adds up the phases of two channels"
    shot = shot_of(theirs)
    patch.setattr(Apparatus, "draw_shot", lambda *_: shot)
    # At its default tolerance Pulser's own integrator can be off by 1e-3 at a pulse's sharp edge.
    theirs._qutip_options |= {"max_step": 1e-3, "nsteps": 10**6, "rtol": 1e-8, "atol": 1e-10}
    found, expected = ours.run(), theirs.run()
    tolerance = EXACT
    if "clusters" in methods:
        sampled = options["noise_model"].noise_types
        tolerance += 4 * ours.error_estimate + (0.04 if sampled else 0.015)
    assert_agreement(found, expected, theirs._sim_obj, tolerance)
    return "agreed: " + min(methods)


def test_random_sequences_and_noise_models_give_pulser_s_result_or_are_refused():
    tally, wrong = Counter(), {}
    for seed in range(CASES):
        with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
            try:
                tally[compare(seed, patch)] += 1
            except AssertionError as difference:
                wrong[seed] = str(difference).splitlines()[:2]
    print(*(f"{count:5} {outcome}" for outcome, count in sorted(tally.items())), sep="\n")
    assert not wrong
    agreed = {outcome: count for outcome, count in tally.items() if outcome.startswith("agreed")}
    assert sum(agreed.values()) >= 0.8 * CASES
    assert len(agreed) == 3, "each method must have been compared"
