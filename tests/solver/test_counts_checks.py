import json
import warnings
from dataclasses import asdict

import numpy as np
import pytest
from references import qaoa_state
from support import TWO_LAYERS, bipartite, command, complete, json_file

import rydparity as rp
from rydparity.parity.lay_out import encode_problem
from rydparity.qaoa.model import ParityModel
from rydparity.shots.counts.counts_file import load_counts
from rydparity.simulators.statevector.simulator import Simulator
from rydparity.solver.counts_checks import warn_if_reversed

pytestmark = pytest.mark.usefixtures("no_report")

PROBLEM = bipartite(2, 2)


@pytest.fixture(scope="module")
def step(tmp_path_factory):
    """A loop that has asked, the export of its angles, and the counts that `emulate` wrote."""
    folder = tmp_path_factory.mktemp("step")
    run = rp.start_run(PROBLEM, angles=TWO_LAYERS[:1])
    copied = [{name: round(x, 6) for name, x in asdict(layer).items()} for layer in run.ask()]
    program = rp.compile(PROBLEM, angles=copied, protocol="optimal")
    run.save(folder / "loop.json")
    program.export(folder / "run")
    assert command("emulate", folder / "run", "--counts", folder / "counts.json").exit_code == 0
    return folder, program, json.loads((folder / "counts.json").read_text())


def test_the_right_counts_give_no_warning_and_neither_do_those_without_a_hash(step):
    folder, program, counts = step
    manifest = json.loads((folder / "run" / "manifest.json").read_text())
    assert counts["sequence_sha256"] == manifest["sequence_sha256"]
    for source in (folder / "counts.json", counts["counts"], rp.emulate(program)):
        assert rp.decode(program, source).shots == rp.decode(folder / "run", source).shots == 1000
        run = rp.Run.load(folder / "loop.json")
        run.tell(source)
        assert run.evaluations == 1


def test_decode_warns_of_another_sequence(step):
    folder, program, counts = step
    other = rp.compile(PROBLEM, angles=TWO_LAYERS, protocol="optimal")
    for owner in (program, folder / "run"):
        for source in (rp.emulate(other), counts | {"sequence_sha256": "0" * 64}):
            with pytest.warns(rp.RydparityWarning, match="another sequence than that of"):
                rp.decode(owner, source)
    with pytest.warns(rp.RydparityWarning, match="made for other angles"):
        rp.decode(other, counts)
    with pytest.raises(rp.InputError, match="counts: sequence_sha256"):
        rp.decode(program, counts | {"sequence_sha256": 5})


def test_tell_warns_of_another_problem_of_other_angles_and_of_a_sequence_told_before(
    step, tmp_path
):
    folder, program, counts = step
    run = rp.start_run(bipartite(2, 2, seed=1), angles=TWO_LAYERS[:1])
    run.ask()
    with pytest.warns(rp.RydparityWarning, match="another problem or layout"):
        run.tell(counts)
    for stale, cause in ((counts, "other angles"), (rp.emulate(program), "angles of evaluation 1")):
        run = rp.Run.load(folder / "loop.json")
        run.tell(stale)
        run.ask()
        run.save(tmp_path / "loop.json", overwrite=True)
        with pytest.warns(rp.RydparityWarning, match=cause):
            rp.Run.load(tmp_path / "loop.json").tell(stale)


def test_the_commands_say_the_order_and_name_the_flag_for_reversed_shots(step, tmp_path):
    folder, _, counts = step
    backwards = json_file(tmp_path / "q.json", {b[::-1]: n for b, n in counts["counts"].items()})

    def tell(*arguments):
        rp.Run.load(folder / "loop.json").save(tmp_path / "loop.json", overwrite=True)
        return command("tell", tmp_path / "loop.json", *arguments)

    for run in (tell, lambda *arguments: command("decode", folder / "run", *arguments)):
        guessed = run(backwards)
        assert "leftmost, by default" in guessed.output and "better reversed" in guessed.stderr
        told, right = run(backwards, "--bit-order", "qiskit"), run(folder / "counts.json")
        assert "rightmost, as --bit-order qiskit says" in told.output
        assert told.stdout.split("bits read")[0] == right.stdout.split("bits read")[0]
        assert "WARNING" not in told.stderr + run(backwards, "--bit-order", "pulser").stderr
        assert run(folder / "counts.json", "--bit-order", "qiskit").exit_code == 2


def test_a_sampler_may_answer_in_qiskit_s_order():
    def energies(bits, **order):
        loop = {"angles": TWO_LAYERS, "evaluations": 2, "sampler": lambda _: [bits]}
        return rp.solve(PROBLEM, **loop, **order).energies

    assert energies("1000", bit_order="qiskit") == energies("0001") != energies("1000")


def warns(bits, encoding, angles):
    strings = ["".join(row) for row in np.array(list("01x"))[bits]]
    measured = load_counts(strings, [str(k) for k in range(bits.shape[1])])
    with warnings.catch_warnings(record=True, action="always") as caught:
        warn_if_reversed(measured, encoding, angles)
    return bool(caught)


def noisy_shots(probabilities, rng, shots=1000):
    """Bits with lopsided readout errors and with lost atoms, which are written 2."""
    atoms = len(probabilities).bit_length() - 1
    drawn = rng.choice(len(probabilities), shots, p=probabilities / probabilities.sum())
    bits = drawn[:, None] >> np.arange(atoms)[::-1] & 1
    bits ^= rng.random(bits.shape) < np.where(bits, 0.08, 0.02)
    return np.where(rng.random(bits.shape) < 0.01, 2, bits)


@pytest.mark.parametrize("seed", range(8))
def test_only_reversed_shots_are_called_reversed(seed):
    rng = np.random.default_rng(seed)
    encoding = encode_problem(complete(4, seed) if seed % 2 else bipartite(3, 3, seed), None)
    angles = rng.uniform(0.2, 0.6, (2, 3)) * rng.choice([-1, 1], (2, 3))
    state = qaoa_state(encoding.fields, encoding.layout.constraints, angles)
    bits = noisy_shots(abs(state) ** 2, rng)
    assert warns(bits[:, ::-1], encoding, angles) and not warns(bits, encoding, angles)
    assert not warns(rng.integers(2, size=bits.shape), encoding, angles)


def test_a_symmetric_program_never_looks_reversed():
    terms = {(a, b): 1.0 for a in "ab" for b in "xyz"}
    encoding = encode_problem(rp.Problem.from_terms(terms), None)
    assert not warns(np.tile([0, 0, 0, 1, 1, 1], (1000, 1)), encoding, np.array([[0.3, 0.4, 0.5]]))


@pytest.mark.parametrize("uniform", [False, True])
def test_past_the_exact_test_the_fields_or_the_plaquettes_show_the_order(uniform):
    problem, rng = complete(7), np.random.default_rng(0)
    problem = rp.Problem.from_terms(dict.fromkeys(problem.terms, 1.0)) if uniform else problem
    encoding, angles = encode_problem(problem, None), np.array([[0.25, -0.4, -0.15]])
    assert len(encoding.fields) == 21
    bits = noisy_shots(Simulator(ParityModel.of(encoding, 1.0)).probabilities(angles), rng, 4000)
    assert warns(bits[:, ::-1], encoding, angles) and not warns(bits, encoding, angles)
    assert not warns(rng.integers(2, size=bits.shape), encoding, angles)
