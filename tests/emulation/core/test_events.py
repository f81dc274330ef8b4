from dataclasses import replace

import numpy as np
import pytest
from support import TWO_LAYERS, bipartite

import rydparity as rp
from rydparity.hardware.profiles.lab_noise import LabNoise
from rydparity.hardware.profiles.noise_spectrum import NoiseSpectrum
from rydparity.hardware.profiles.profile import Decay

LAB = replace(rp.load_profile("planar"), decay=Decay(1e9))
SEES = {"sees_loss": True, "expels_rydberg": True}
BUMP = NoiseSpectrum(((2e7, 3e-6), (5e7, 3e-6)), 2.0)


def program_on(lab):
    return rp.compile(bipartite(2, 2), angles=TWO_LAYERS[:1], profile=lab, protocol="optimal")


@pytest.mark.parametrize("engine", ["fast", "rows"])
def test_a_lost_atom_is_read_as_x_and_one_outside_the_qubit_is_not(engine):
    program = program_on(LAB)
    for sees_loss in (True, False):
        noise = LabNoise(loss=0.1, preparation=0.2, false_one=0.1, sees_loss=sees_loss)
        found = rp.emulate(program, noise=replace(LAB, noise=noise), engine=engine, shots=500)
        share = sum(bits.count("x") * n for bits, n in found.counts.items()) / 2000
        assert share == pytest.approx(0.1 * sees_loss, abs=0.025 * sees_loss)
        assert found.shots_kept == (pytest.approx(0.9**4, abs=0.07) if sees_loss else None)


@pytest.mark.parametrize(
    "changes",
    [
        {"decay": Decay(0.8, 0.1, 0.1), "noise": LabNoise(decay_to_rydberg=0.4, **SEES)},
        {"noise": LabNoise(frequency_spectrum=BUMP, **SEES)},
    ],
)
@pytest.mark.filterwarnings("ignore:the sequence leaves much population")
def test_both_engines_drop_as_many_shots_as_the_budget_and_the_forecast_say(changes):
    program = program_on(replace(LAB, **changes))
    kept = program.error_budget.post_selected
    assert 0.5 < kept["shots_kept"] < 0.95
    assert program.forecast.shots_kept == pytest.approx(kept["shots_kept"])
    assert np.isfinite(program.forecast.energy_post_selected)
    fidelity = (1 - kept["total"]) * kept["shots_kept"]
    assert fidelity == pytest.approx(1 - program.error_budget.total)
    for engine in ("fast", "rows"):
        found = rp.emulate(program, noise="profile", engine=engine, shots=500, draws=20)
        assert 1 - found.shots_kept == pytest.approx(1 - kept["shots_kept"], rel=0.3)
