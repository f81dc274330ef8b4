from dataclasses import replace

import numpy as np
import pytest

import rydparity as rp
from rydparity.common.compute import parallel
from rydparity.physics.fidelity import amplitude_error, gate_error
from rydparity.physics.gate_pulse import drive_at_atoms
from rydparity.protocols.journal import keep_journal
from rydparity.protocols.optimal import family, search
from rydparity.protocols.optimal.cost import closest_target
from rydparity.protocols.optimal.descent import Descents
from rydparity.protocols.optimal.family import solve_from_family
from rydparity.protocols.optimal.search import design_family, design_pulse
from rydparity.protocols.optimal.task import ControlTask


@pytest.fixture(autouse=True)
def two_members(monkeypatch):
    monkeypatch.setattr(family, "_MEMBERS_IN_A_PERIOD", 2)
    monkeypatch.setattr(search, "_VARIATIONS", 3)


def test_a_four_body_pulse_is_designed_from_nothing(paper):
    task = ControlTask.of(paper, 4, robust=False)
    drive = drive_at_atoms(*design_pulse(task, np.pi / 4, 1e-4).samples(), task.channel)
    amplitudes = task.plaquette.return_amplitudes(drive)
    assert amplitude_error(amplitudes, closest_target(amplitudes, np.pi / 4)) < 1e-4


def test_a_family_depends_neither_on_the_cores_nor_on_an_interruption(paper, monkeypatch, tmp_path):
    task = replace(ControlTask.of(paper, 3, robust=False), bandwidth=60.0)
    descents, descend = [], Descents.descend
    monkeypatch.setattr(Descents, "descend", lambda *a, **k: descents.append(1) or descend(*a, **k))
    monkeypatch.setattr(parallel, "count_threads", lambda: 1)
    whole, needed = design_family(task, effort=0.3), len(descents)
    assert gate_error(solve_from_family(whole, task.plaquette, 0.4, task.channel)) < 2e-4

    def interrupt(stage, done, total):
        if done >= 8:
            raise KeyboardInterrupt

    monkeypatch.setattr(parallel, "count_threads", lambda: 3)
    with pytest.raises(KeyboardInterrupt), keep_journal(tmp_path / "search", "") as journal:
        design_family(task, effort=0.3, journal=journal, progress=interrupt)
    descents.clear()
    with keep_journal(tmp_path / "search", "") as journal:
        assert design_family(task, effort=0.3, journal=journal) == whole
    assert len(descents) <= needed - 8


def test_limits_that_allow_no_gate_are_refused(paper, monkeypatch):
    monkeypatch.setattr(search, "_PASSES", ((1.0, 2e-4), (1.5, 1e-3)))
    monkeypatch.setattr(ControlTask, "longest", 16.0)
    monkeypatch.setattr(search, "_STARTS", 1)
    with pytest.raises(rp.CheckFailedError, match="no smooth 3-body pulse was found"):
        design_family(replace(ControlTask.of(paper, 3, robust=False), lifetime=1e3), effort=0.1)
