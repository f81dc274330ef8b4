import json
from dataclasses import replace

import numpy as np
import pytest
from support import command, complete, edited_profile, json_file

import rydparity as rp
from rydparity.compiler.encoded import forecaster

PROBLEM = complete(4, seed=0)  # Without gates its free atoms are far from the optimum.


def compile(problem=PROBLEM, **options):
    return rp.compile(problem, **{"ansatz": "encoded", "protocol": "cz"} | options)


@pytest.fixture(scope="module", autouse=True)
def shallow_forecasts():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(forecaster, "DEEPEST", 4)
        patch.setattr(forecaster, "_SHOTS", 2000)
        yield


@pytest.fixture(scope="module")
def program(shallow_forecasts):
    return compile(depth=2)


@pytest.fixture(scope="module")
def folder(program, tmp_path_factory):
    program.export(path := tmp_path_factory.mktemp("encoded") / "export")
    return path


@pytest.fixture(scope="module")
def shots(folder):
    return rp.emulate(folder, shots=2000)


def test_an_export_passes_the_whole_check_and_plays_what_its_manifest_says(program, folder, shots):
    manifest = json.loads((folder / "manifest.json").read_text("utf-8"))
    assert (manifest["version"], manifest["ansatz"]) == (2, "encoded")
    assert manifest["free_atoms"] == list(program.free_atoms) and len(program.free_atoms) == 3
    assert all(check["passed"] for check in manifest["emulation"])
    assert manifest["emulation"][-1]["measure"] == "total variation"
    assert shots.distance_from_ideal < 0.005
    assert "classical decoder, no gates" in (folder / "report.html").read_text("utf-8")


def test_gates_on_plaquettes_pass_it_too():
    program = compile(protocol="optimal", depth=1)
    assert all(check.passed for check in program.check())
    assert {k for members in program.rounds for k in members} == {0, 1, 2}


def test_decode_reads_the_free_atoms_and_agrees_with_the_forecast(program, folder, shots):
    found, forecast = rp.decode(folder, shots), program.forecast
    assert found == rp.decode(program, shots) and found.gates_helped
    for score, quality in (
        (found.measured, forecast.program.ideal),
        (found.gates_off, forecast.program.gates_off),
        (found.classical_decoder, forecast.classical_decoder),
        (found.random, forecast.random_bits),
    ):
        assert score.mean_objective / found.target == pytest.approx(quality.mean, abs=0.04)
        assert score.decoded_success == pytest.approx(quality.share_at_optimum, abs=0.05)
    best = found.answers[0]
    assert PROBLEM.interpret(best.assignment).objective == pytest.approx(found.target)


def test_an_atom_that_is_not_back_in_0_spoils_no_answer_but_flags_its_shot(program, folder, shots):
    ids = list(program.sequence.register.qubit_ids)
    other = next(k for k, atom in enumerate(ids) if atom not in program.free_atoms)
    bits, _ = shots.counts.most_common(1)[0]
    counts = {bits[:other] + mark + bits[other + 1 :]: 10 for mark in "01x"}
    found = rp.decode(folder, counts, bit_order="pulser")
    assert (found.answers[0].count, found.answers[0].raw_count, found.clean.shots) == (30, 10, 10)
    assert "10 clean shots" in str(found) and "classical decoder" in found.verdict
    assert rp.decode(folder, counts, bit_order="pulser", post_select=True).measured.valid == 0.5


def test_a_dead_machine_and_reversed_bits_are_noticed(folder, shots):
    assert "every atom reads 0" in rp.decode(folder, {"000000": 500}).mismatch
    assert not rp.decode(folder, dict(shots.counts)).mismatch
    with pytest.warns(rp.RydparityWarning, match="much better reversed"):
        rp.decode(folder, {bits[::-1]: count for bits, count in shots.counts.items()})


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        ({"free_atoms": ["q0", "q0", "q1"]}, "free_atoms: the layout needs 3 different"),
        ({"free_atoms": ["q0", "q1", "z"]}, "free_atoms: 'z' is not one of the atoms"),
        ({"ansatz": "other"}, "unknown ansatz 'other'"),
        ({"ansatz": "paper"}, "paper has no free atoms"),
    ],
)
def test_an_edited_manifest_is_refused(folder, tmp_path, edit, reason):
    manifest = json.loads((folder / "manifest.json").read_text("utf-8"))
    json_file(tmp_path / "manifest.json", manifest | edit)
    with pytest.raises(rp.InputError, match=reason):
        rp.decode(tmp_path, {"000000": 1})


def test_what_belongs_to_the_other_ansatz_is_refused_or_warned_of(program, folder):
    for option, value in (("cvar", 0.1), ("constraint_strength", 2)):
        with pytest.raises(rp.InputError, match="the ansatz encoded"):
            compile(**{option: value})
    with pytest.raises(rp.InputError, match="are for the ansatz encoded, not paper"):
        rp.compile(PROBLEM, angles=folder / "manifest.json")
    with pytest.warns(rp.RydparityWarning, match="γ changes nothing"):
        again = program.with_angles([replace(layer, gamma=0.3) for layer in program.angles])
    assert again.sequence.to_abstract_repr() == program.sequence.to_abstract_repr()


def test_auto_takes_the_peak_or_as_much_as_the_device_can_play(program, tmp_path):
    noisy = edited_profile(tmp_path, ("lifetime_us = 150.0", "lifetime_us = 4.0"))
    chosen = compile(profile=noisy, depth="auto")
    means = [point.all_shots.mean for point in chosen.forecast.by_depth]
    assert 1 < len(chosen.angles) == chosen.forecast.best_depth < 4
    assert means[len(chosen.angles) - 1] > max(means) - 0.02
    limit = f"duration_max_ns = {int(1.2 * program.duration_ns)}"
    short = compile(
        profile=edited_profile(tmp_path, ("duration_max_ns = 1000000", limit)), depth="auto"
    )
    assert len(short.angles) == 2 and "duration" in short.forecast.passed_over[0].reason


def test_past_the_simulator_there_is_a_program_but_no_forecast(monkeypatch):
    monkeypatch.setattr(forecaster, "MAX_FREE_ATOMS", 2)
    assert str(compile().forecast).startswith("There is no forecast: 3 free atoms")
    with pytest.raises(rp.InputError, match="give both --depth and --protocol"):
        compile(depth="auto")


def test_a_loop_on_a_machine_keeps_its_ansatz(program, shots, tmp_path):
    path = tmp_path / "run.json"
    rp.start_run(PROBLEM, depth=2, ansatz="encoded").save(path)
    assert json.loads(path.read_text("utf-8"))["version"] == 2
    assert json.loads(command("ask", path, "--json").stdout)["ansatz"] == "encoded"
    run = rp.Run.load(path)
    assert run.compile(protocol="cz").free_atoms == program.free_atoms
    assert not any(layer.gamma for layer in run.ask())
    ratio = run.tell(shots) / run.solution().energy_range[0]
    assert ratio == pytest.approx(program.forecast.program.ideal.mean, abs=0.03)


def test_the_simulated_loop_gets_worse_with_gate_errors_and_resumes_only_as_it_began(tmp_path):
    options = {"depth": 3, "evaluations": 4, "ansatz": "encoded"}
    ideal = rp.solve(PROBLEM, checkpoint=tmp_path / "run.json", **options)
    noisy = rp.solve(PROBLEM, gate_error=0.05, **options)
    assert ideal.residual_energy < 0.1 < noisy.residual_energy
    assert noisy.final_shots.clean.energy < noisy.final_shots.measured.energy
    assert np.isclose(ideal.objective, ideal.final_shots.target)
    with pytest.raises(rp.InputError, match="holds a run with ansatz encoded"):
        rp.solve(PROBLEM, depth=3, checkpoint=tmp_path / "run.json")
