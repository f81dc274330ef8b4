from dataclasses import replace

import pytest

from rydparity.common.compute import parallel
from rydparity.physics.fidelity import gate_error
from rydparity.protocols.journal import Journal
from rydparity.protocols.library import PulseLibrary
from rydparity.protocols.two_pause import search
from rydparity.protocols.two_pause.design import solve_two_pause
from rydparity.protocols.two_pause.protocol import TWO_PAUSE
from rydparity.protocols.two_pause.task import TwoPauseTask


@pytest.fixture(scope="module")
def task(paper):
    return replace(TwoPauseTask.of(paper, 3), ramp_points=0, ramp_infidelity=3e-4)


@pytest.fixture(scope="module")
def design(task):
    return search.design_two_pause(task, effort=0.07)


def test_a_short_search_from_nothing_gives_a_working_gate(paper, design):
    pulse = solve_two_pause(design, design.plaquette, 0.7, paper.rydberg_channel)
    assert gate_error(pulse) < 3e-3 and pulse.rydberg_duration < 600


def test_a_search_that_resumes_on_one_core_ends_with_the_same_design(task, design, monkeypatch):
    def interrupt(stage, done, total):
        if done == 4:
            raise KeyboardInterrupt

    journal, reports = Journal(), []
    monkeypatch.setattr(parallel, "count_threads", lambda: 1)
    with pytest.raises(KeyboardInterrupt):
        search.design_two_pause(task, effort=0.07, journal=journal, progress=interrupt)
    monkeypatch.delattr(search.GateModel, "explore")  # That step must come from the journal.
    resumed = search.design_two_pause(
        task, effort=0.07, journal=journal, progress=lambda *report: reports.append(report[1:])
    )
    assert resumed == design
    assert reports == [(done, len(reports) - 1) for done in range(len(reports))]


def test_an_edited_profile_starts_from_the_nearest_design(paper, tmp_path, monkeypatch):
    monkeypatch.setattr(search, "_ITERATIONS", 4)
    monkeypatch.setattr(search, "_ROUNDS", 0)
    library, edited = PulseLibrary(tmp_path), replace(paper, interaction=1.1 * paper.interaction)
    (pulse,) = TWO_PAUSE.gate_pulses(edited, 3, [0.7], library)
    assert library.find(TwoPauseTask.of(paper, 3)).name in pulse.settings["started_from"]
    assert gate_error(pulse) < 1e-3 and pulse.rydberg_duration < 600
    assert pulse.rabi.max() <= paper.rydberg_channel.max_amp
