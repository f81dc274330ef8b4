import numpy as np
import pytest
from support import bipartite, model_of

from rydparity.simulators.energies.energies import IdealEnergies
from rydparity.simulators.statevector.simulator import Simulator

ANGLES = np.array([[-0.3, 0.12, 0.2], [-0.22, 0.03, 0.36], [-0.13, 0.0, 0.44]])


@pytest.mark.parametrize(("shape", "depth"), [((4, 6), 2), ((2, 12), 3)])
def test_past_the_state_vector_two_layers_and_narrow_strips_are_exact(shape, depth):
    model = model_of(bipartite(*shape))
    found = IdealEnergies(model).energy(ANGLES[:depth])
    assert (found.uncertainty, found.method) == (0, "exact, from light cones")
    assert found.value == pytest.approx(Simulator(model, "single").energy(ANGLES[:depth]), rel=1e-5)


def test_three_layers_on_a_wide_register_are_estimated_and_say_so():
    model = model_of(bipartite(4, 6, signs=True))
    found = IdealEnergies(model).energy(ANGLES)
    assert found.method.startswith("estimated")
    assert 0 < found.uncertainty < 0.02 * abs(found.value)
    exact = Simulator(model, "single").energy(ANGLES)
    assert found.value == pytest.approx(exact, abs=2 * found.uncertainty)
