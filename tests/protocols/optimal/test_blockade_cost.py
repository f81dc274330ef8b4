from dataclasses import fields, replace

import numpy as np
import pytest

import rydparity as rp
from rydparity.protocols.optimal.cost import Cost
from rydparity.protocols.optimal.task import ControlTask

TIME = np.linspace(0, np.pi, 601)
RABI, DETUNING = 25 * np.sin(TIME) ** 2, 20 * np.sin(3 * TIME)


def blockade_task(geometry="square", body=4, ratio=100, robust=True):
    task = ControlTask.of(rp.load_profile("evered-2023"), body, robust)
    return replace(task, geometry=geometry, interaction=ratio * task.bounds.rabi_max)


@pytest.mark.parametrize(
    ("geometry", "body", "ratio"), [("square", 4, 100), ("square", 3, 30), ("tetrahedral", 4, 10)]
)
def test_the_reduced_plaquette_costs_what_the_whole_one_does(geometry, body, ratio):
    cost = blockade_task(geometry, body, ratio).cost()
    whole = Cost(**{field.name: getattr(cost, field.name) for field in fields(Cost)})
    expected = whole(0.5, RABI, DETUNING, 1.0).terms
    assert cost(0.5, RABI[::6], DETUNING[::6], 6.0).terms == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("robust", [False, True])
def test_the_gradient_matches_finite_differences(robust):
    cost = replace(blockade_task(robust=robust).cost(), emphasis=50)
    rabi, detuning = RABI[::4], DETUNING[::4]
    nudge = (0.01 * np.sin(2 * TIME) ** 2 * np.sin(5 * TIME))[::4]

    def slope(a, b, c):
        ends = [cost(0.5, rabi + s * a, detuning + s * b, 4 * np.exp(s * c)).total for s in (1, -1)]
        return (ends[0] - ends[1]) / 2

    found = cost(0.5, rabi, detuning, 4.0)
    assert found.by_rabi @ nudge == pytest.approx(slope(nudge, 0, 0), rel=0.01)
    assert found.by_detuning @ nudge == pytest.approx(slope(0, nudge, 0), rel=0.01)
    assert found.by_stretch * 1e-4 == pytest.approx(slope(0, 0, 1e-4), rel=0.01)


def test_axial_motion_costs_a_flat_plaquette_although_it_has_no_slope():
    task = replace(blockade_task(), noise=(0.0, 0.0, 0.0), doppler=0.0, axial=0.01)
    # δV/V = −3 (δz/r)², whose mean square is 9 · 3 (2σ²)² between nearest atoms.
    expected = np.sqrt(27) * 2 * 0.01**2 * task.interaction
    assert np.linalg.norm(task.cost().shifts[:, 4]) == pytest.approx(expected, rel=0.05)
