from dataclasses import replace

import numpy as np
import pytest

from rydparity.common.units import MHZ
from rydparity.hardware.profiles.lab_noise import LabNoise
from rydparity.hardware.profiles.profile import Decay
from rydparity.physics.noise.sensitivity import Sensitivity
from rydparity.physics.noise.table import NOISE_SOURCES
from rydparity.physics.noise.terms import averaging_rule
from rydparity.physics.plaquette import plaquette_pair
from rydparity.protocols.library import PulseLibrary
from rydparity.protocols.two_pause.cost import cost_of
from rydparity.protocols.two_pause.protocol import TWO_PAUSE
from rydparity.protocols.two_pause.task import TwoPauseTask

CAUSES = {
    "position": LabNoise(position=0.003),
    "amplitude": LabNoise(amplitude=0.001),
    "detuning": LabNoise(detuning=0.01 * MHZ),
    "Doppler": LabNoise(doppler=0.01 * MHZ),
    "scattering": LabNoise(scattering=1e-5),
}


@pytest.mark.parametrize(
    ("geometry", "body", "against_noise"),
    [("tetrahedral", 4, True), ("tetrahedral", 3, True), ("square", 4, False)],
)
def test_the_cost_of_a_pulse_is_the_error_that_its_dynamics_give(
    paper, geometry, body, against_noise
):
    """The budget propagates the pulse, where the cost only looks at its eigenstates."""
    profile = replace(paper, geometry=geometry, against_noise=against_noise)
    (pulse,) = TWO_PAUSE.gate_pulses(profile, body, [0.5], PulseLibrary.at())
    played = Sensitivity(pulse, plaquette_pair(geometry, body, profile.spacing, 2)[0])
    points = np.column_stack([pulse.rabi, pulse.detuning])[::4]

    def cost(**lab):
        model = cost_of(TwoPauseTask.of(replace(profile, against_noise=True, **lab), body))
        exposure = 4 * model.exposure_rates(points).sum(axis=0, keepdims=True)
        return model.total(exposure, 0 * exposure[None], np.zeros((1, 1, 1)))[0]

    lost = played.infidelities(played.decay_factors(paper.decay))[0]
    assert cost(noise=LabNoise()) == pytest.approx(lost, rel=0.03)
    for cause, noise in CAUSES.items():
        one = NOISE_SOURCES[cause].alone(replace(profile, noise=noise))
        if cause == "scattering":
            error = played.infidelities(played.scattering_factors(one))[0]
        else:
            term = NOISE_SOURCES[cause].term
            draws, weights = averaging_rule(one, term, played.positions, profile.c6, 1000)
            error = played.infidelities(played.perturbed_factors(draws)) @ weights
        # Doppler shifts mostly drain into dark states, which the cost only estimates.
        tolerance = 0.35 if cause == "Doppler" else 0.2
        assert cost(noise=noise, decay=Decay(1e9)) == pytest.approx(error, rel=tolerance), cause
