from dataclasses import replace

import numpy as np
import pytest
from decoding_cases import decoder_and_model
from references import qaoa_state
from support import bipartite

from rydparity.qaoa.gates_off import best_angles_without_gates
from rydparity.scoring.control_shots import Readout
from rydparity.scoring.judge import Judge
from rydparity.shots.answers import DecodedShots
from rydparity.shots.shots import Shots


def play(model, angles, flip, readout, loss, rng, shots=3000):
    weights = abs(qaoa_state(model.fields, model.constraints, angles)) ** 2
    drawn = rng.choice(len(weights), shots, p=weights)
    bits = (drawn[:, None] >> np.arange(model.atoms)[::-1] & 1).astype(bool)
    bits ^= rng.random(bits.shape) < flip
    bits &= rng.random(bits.shape) >= readout.missing_atom
    bits ^= rng.random(bits.shape) < np.where(bits, readout.false_zero, readout.false_one)
    return Shots.of_rows(((1 - 2 * bits) * (rng.random(bits.shape) >= loss)).astype(np.int8))


@pytest.mark.parametrize("seed", range(16))
def test_a_program_without_gates_never_beats_its_control(seed):
    """The comparison is told that there are gates, so only the figures can deny their use."""
    rng = np.random.default_rng(seed)
    decoder, model = decoder_and_model(bipartite(3, 3, seed, signs=seed % 5 == 0))
    angles = rng.uniform(-1, 1, (1 + seed % 2, 3)) * [1, 1, 0]
    angles = best_angles_without_gates(model, angles) if seed % 3 else angles
    readout = Readout(*rng.uniform(0, 0.05, 3))
    suffered = readout if seed % 4 else Readout()  # Shots may be cleaner than their profile.
    shots = play(model, angles, rng.choice([0, 0.03, 0.15]), suffered, 0.05 * (seed > 11), rng)
    judge = Judge(decoder, model, angles, readout, 0)
    found = judge.compare(DecodedShots(decoder, shots, rng), shots, 3000, rng)
    comparison = replace(found, has_gates=True)
    assert not comparison.helps and not comparison.lowers_energy


def test_the_control_has_the_same_readout_errors_and_losses():
    rng = np.random.default_rng(0)
    decoder, model = decoder_and_model(bipartite(3, 3, signs=True))
    against_fields = np.array([[-np.pi / 4, np.pi / 4, 0]])
    for readout, loss in ((Readout(0.02, 0.1, 0.1), 0), (Readout(), 0.2)):
        shots = play(model, against_fields, 0, readout, loss, rng)
        judge = Judge(decoder, model, against_fields, readout, 0)
        found = judge.compare(DecodedShots(decoder, shots, rng), shots, 3000, rng)
        own, control = found.program, found.control
        assert control.decoded_success == pytest.approx(own.decoded_success, abs=0.04)
        assert control.energy == pytest.approx(own.energy, abs=0.3)
        assert 0.3 < control.decoded_success < 0.95
