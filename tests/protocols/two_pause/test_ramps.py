from dataclasses import replace

import numpy as np
import pytest
from references import equal_interactions, rydberg_hamiltonian

from rydparity.paper.annealing import optimize_ramp
from rydparity.physics.cluster import Cluster
from rydparity.physics.drive_bounds import Bounds
from rydparity.physics.spectrum import AdiabaticBranch
from rydparity.protocols.two_pause.ramp_search import ShapeFamily
from rydparity.protocols.two_pause.ramps import Ramp

V = 250.0


def branch(body, detuning):
    return AdiabaticBranch(Cluster(equal_interactions(body, V)), detuning)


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
