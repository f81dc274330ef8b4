import numpy as np
import pytest

from rydparity.physics.cluster import Cluster
from rydparity.physics.plaquette import plaquette_cluster
from rydparity.physics.propagator import Drive
from rydparity.physics.response import Response


@pytest.mark.parametrize("interaction", [3000.0, 2000 * np.pi], ids=["strong", "aliased"])
def test_a_change_of_a_blockading_interaction_acts_as_in_the_full_equation(interaction):
    """At 2π rad/ns, a sum over whole nanoseconds would take a far state for a resonant one."""
    t = np.linspace(0, np.pi, 300)
    drive = Drive.through(30 * np.sin(t) ** 2, 20 * np.cos(2 * t))
    plaquette = plaquette_cluster("square", 3, interaction)
    response = Response(plaquette, drive)
    sectors = response.sectors
    integral = np.tensordot(response.weights, response.to_diagonal(sectors.level_terms), 1)
    assert np.allclose(response.integrate(np.eye(27)).T @ sectors.level_terms, integral)
    driven = (response.weights * t) @ response.to_rabi
    assert np.allclose(response.integrate(sectors.drive, t).sum(axis=0), driven)
    found = -1j * response.forward(integral[None], slice(-1, None))[0, :, 3:]
    for column, pair in enumerate([(0, 1), (0, 2)]):
        change = np.zeros((3, 3))
        change[pair] = change[pair[::-1]] = 1e-3 * plaquette.interactions[pair]
        ahead, behind = (
            Cluster(plaquette.interactions + x).evolve(drive) for x in (change, -change)
        )
        expected = (ahead - behind)[sectors.order] / (2 * change[pair])
        assert abs(found[:, column] - expected).max() < 0.02 * abs(expected).max()
