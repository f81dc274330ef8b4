import math
from dataclasses import astuple

import pytest
from pulser.backend import EmulationConfig, Fidelity
from references import qaoa_state
from support import TWO_LAYERS, bipartite, complete, edited_profile

import rydparity as rp
from rydparity.emulation.core.state import FastState
from rydparity.parity.encoding import encode


def noisy_infidelity(program):
    circuit = (
        encode(program.problem, program.layout).fields,
        program.layout.constraints,
        map(astuple, program.angles),
    )
    ideal = FastState(qaoa_state(*circuit).reshape((2,) * 6), ("gh",) * 6)
    config = EmulationConfig(observables=[Fidelity(ideal)], n_trajectories=100)
    backend = rp.FastBackend(program.sequence, config=config, profile=program.profile, seed=5)
    return 1 - backend.run().fidelity[-1]


@pytest.mark.parametrize(
    ("profile", "protocol", "problem"),
    [
        ("paper", "optimal", complete(4)),
        ("paper", "robust", bipartite(2, 3)),
        ("planar", "optimal", bipartite(2, 3)),
    ],
)
@pytest.mark.filterwarnings("ignore:the sequence leaves much population")
def test_the_total_is_near_the_fast_backend_s_noisy_result(profile, protocol, problem):
    program = rp.compile(problem, angles=TWO_LAYERS, profile=profile, protocol=protocol)
    assert program.error_budget.total == pytest.approx(noisy_infidelity(program), rel=0.3)


def test_the_largest_cause_is_named_with_its_remedy(tmp_path):
    budget = rp.gate(0.6).error_budget
    assert (budget.largest, "spread 30% smaller" in budget.remedy) == ("position", True)
    assert "The largest is position" in str(budget) and "<table>" in budget._repr_html_()
    still = edited_profile(tmp_path, ("position_nm = 30.0", "position_nm = 0.0"))
    assert rp.gate(0.6, profile=still).error_budget.largest == "decay"


def test_dephasing_counts_every_atom_for_the_whole_sequence():
    program = rp.compile(bipartite(2, 3), angles=TWO_LAYERS, protocol="optimal")
    expected = 6 * program.sequence.get_duration() / 1000 / (2 * 100_000)
    assert program.error_budget.errors["dephasing"] == pytest.approx(expected, rel=0.01)


def test_stray_light_grows_as_the_square_of_its_amplitude(tmp_path):
    brighter = edited_profile(tmp_path, ("stray_rabi_percent = 0.1", "stray_rabi_percent = 0.3"))
    dim, bright = (
        rp.compile(bipartite(2, 3), angles=TWO_LAYERS, protocol="optimal", profile=profile)
        for profile in ("paper", brighter)
    )
    errors = [program.error_budget.errors["stray light"] for program in (dim, bright)]
    assert errors[1] / errors[0] == pytest.approx(9, rel=0.01)


def test_a_cause_that_a_protocol_does_not_model_never_reads_zero(tmp_path):
    gate = rp.gate(0.6, body=3, protocol="cz")
    budget = gate.error_budget
    assert math.isnan(budget.errors["stray light"]) and 0 < budget.total < 0.1
    assert str(budget).count("not modelled") == 2
    stored = gate.export(tmp_path)["error_budget"]
    assert stored["errors"]["stray light"] is stored["gates"][0]["errors"]["stray light"] is None
    assert "<td>not modelled</td>" in (tmp_path / "report.html").read_text("utf-8")
