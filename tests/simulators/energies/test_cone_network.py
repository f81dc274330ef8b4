import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import weights_and_energy
from support import bipartite, complete, model_of

from rydparity.qaoa.model import ParityModel
from rydparity.simulators.energies.cone_network import ConeNetworks


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_any_set_of_plaquettes_has_the_energy_of_plain_linear_algebra(seed, depth):
    rng = np.random.default_rng(seed)
    plaquettes = {tuple(np.sort(rng.choice(11, rng.integers(3, 5), replace=False))) for _ in "abcd"}
    fields = rng.uniform(-1, 1, 11) * (rng.random(11) < 0.8)
    model = ParityModel(tuple(fields), tuple(plaquettes), 1.7)
    angles = rng.uniform(-2, 2, (depth, 3))
    found = ConeNetworks(model, depth).energies(angles[None])
    assert found == pytest.approx([weights_and_energy(model, angles)[1]])


@pytest.mark.parametrize("problem", [complete(6), bipartite(2, 8)], ids=["triangle", "strip"])
def test_two_layers_are_exact_where_the_cones_leave_atoms_out(problem):
    model, sets = model_of(problem), np.random.default_rng(0).uniform(-1, 1, (2, 2, 3))
    expected = [weights_and_energy(model, angles)[1] for angles in sets]
    assert ConeNetworks(model, 2).energies(sets) == pytest.approx(expected)


def test_plaquettes_outside_the_cone_count_if_their_outer_atoms_cancel():
    # Seen from atom 0, the last two plaquettes leave a Z on atom 5 unless both are used.
    model = ParityModel((0.9, 0.4, -0.7, 0.3, 0.5, 0.8), ((0, 1, 2, 3), (1, 2, 5), (2, 3, 5)), 1.0)
    angles = np.array([[0.5, 0.6, 0.4], [-0.3, 0.8, 0.7]])
    found = ConeNetworks(model, 2).energies(angles[None])
    assert found == pytest.approx([weights_and_energy(model, angles)[1]])
