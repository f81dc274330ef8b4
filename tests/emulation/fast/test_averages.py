"""Draws of the noise that are played side by side."""

from dataclasses import replace

import numpy as np
import pytest
from support import TWO_LAYERS, bipartite

import rydparity as rp
from rydparity.emulation.core import clusters
from rydparity.emulation.fast import averages, engine
from rydparity.emulation.interface import PlayRequest
from rydparity.physics.noise.table import lab_noise


def test_threads_and_the_tolerance_of_a_large_register_leave_the_result_alone(monkeypatch):
    program = rp.compile(
        bipartite(2, 4), profile="evered-2023", protocol="cz", angles=TWO_LAYERS[:1]
    )
    request = PlayRequest(
        sequence=program.sequence, noise=lab_noise(program.profile), shots=101, draws=4
    )
    monkeypatch.setattr(averages, "JUMP_TRAJECTORIES", 40)
    alone, steps = averages.measure_distribution(request), []
    for module in (engine, clusters):
        monkeypatch.setattr(module, "SINGLE_PRECISION_ATOMS", 8)
    shared = averages.measure_distribution(replace(request, progress=lambda *s: steps.append(s[1])))
    assert steps == [10, 20, 30, 40]
    assert shared.counts == alone.counts and alone.counts.total() == 101
    assert np.abs(shared.probabilities - alone.probabilities).sum() < 1e-4
    assert shared.error_estimate == pytest.approx(alone.error_estimate, rel=1e-3)
