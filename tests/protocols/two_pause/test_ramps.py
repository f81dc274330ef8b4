from dataclasses import replace

import numpy as np
import pytest
from references import equal_interactions, rydberg_hamiltonian

from rydparity.paper.annealing import optimize_ramp
from rydparity.physics.cluster import Cluster
from rydparity.physics.drive_bounds import Bounds
from rydparity.physics.plaquette import plaquette_cluster
from rydparity.physics.propagator import Drive
from rydparity.physics.spectrum import Branch
from rydparity.protocols.two_pause.ramp_search import ShapeFamily
from rydparity.protocols.two_pause.ramps import Ramp, RampShape

V = 250.0


def branch(body, detuning):
    return Branch(Cluster(equal_interactions(body, V)), detuning)


RAMP = Ramp(branch(4, -3 * V), Bounds(V, -3 * V, V), (0.0, -3 * V), (V, V))


def test_the_followed_level_is_an_eigenvalue_of_the_full_plaquette():
    hamiltonian, _ = rydberg_hamiltonian(
        equal_interactions(4, V), np.full(4, V), np.full(4, 90.0), 2
    )
    spectrum = hamiltonian(0).eigenenergies()
    low, high = (branch(4, d).levels(np.array([V]), np.array([90.0]))[0][0, 3] for d in (-V, 9 * V))
    assert (low, high) == pytest.approx((spectrum[0], spectrum[-1]))


def test_the_starting_detuning_picks_the_branch():
    assert branch(4, -V).ranks == (0, 0, 0, 0)
    assert branch(4, 0.7 * V).ranks == (1, 2, 2, 2)


def test_a_linear_sweep_follows_landau_and_zener():
    sweep = Ramp(
        Branch(Cluster(np.zeros((1, 1))), -4000),
        Bounds(V, -4000, 4000),
        (100.0, -4000.0),
        (100.0, 4000.0),
    )
    rate = 8000 / 0.6
    expected = np.exp(-np.pi * 100**2 / (2 * rate))
    assert sweep.infidelities(np.array([600.0])) == pytest.approx(expected, rel=0.02)


def test_a_ramp_fails_at_its_adiabatic_time_and_never_later():
    time = RAMP.adiabatic_time(1e-3)
    assert RAMP.infidelities(np.array([time])) == pytest.approx(1e-3, rel=0.1)
    assert RAMP.infidelities(time * np.linspace(1.02, 4, 80)).max() < 1.02e-3


def test_reparametrising_and_then_bending_each_shorten_the_ramp():
    linear = replace(RAMP, end=(V / 2, 0.0))  # The gap is narrowest at the end.
    straight = optimize_ramp(ShapeFamily(linear, 0, eased=False), 1e-3, evaluations=45)
    bent = optimize_ramp(ShapeFamily(straight, 1, eased=False), 1e-3, evaluations=450)
    times = [ramp.adiabatic_time(1e-3) for ramp in (linear, straight, bent)]
    assert times[0] > times[1] > times[2]


@pytest.mark.parametrize(("geometry", "body"), [("tetrahedral", 4), ("square", 3), ("square", 4)])
def test_a_ramp_there_and_back_loses_what_the_whole_plaquette_does(geometry, body):
    plaquette, shape = plaquette_cluster(geometry, body, V), RampShape(0.7, ((0.6 * V, V),), (1, 0))
    ramp = Ramp(Branch(plaquette, -V), RAMP.bounds, (0.0, -V), (0.0, -V / 2), shape)
    durations, points = np.array([15.0, 40.0, 300.0]), ramp.points()
    drives = [Drive.through(*points.T, step=time / (len(points) - 1)) for time in durations]
    lost = [1 - abs(plaquette.return_amplitudes(drive)).min() ** 2 for drive in drives]
    assert ramp.infidelities(durations) == pytest.approx(lost, rel=1e-3, abs=1e-7)
    assert lost[0] > 0.01
