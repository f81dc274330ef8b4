"""What users stored with a release opens whole in every later one."""

import json
import shutil
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from references import distance, manifest_distribution, optimum
from support import json_file

import rydparity as rp
from rydparity.export.targets.sequence_json import sequence_hash
from rydparity.lab.cloud.submission_file import read_batches
from rydparity.protocols.library import PulseLibrary
from rydparity.protocols.optimal.spacing import SpacingDesign, SpacingTask
from rydparity.protocols.table import PROTOCOLS

RELEASES = Path(__file__).parent / "released"


@pytest.fixture(params=["0.1", "0.2", "0.3"])
def stored(request, tmp_path):
    return shutil.copytree(RELEASES / request.param, tmp_path / "stored")


def document(path):
    return json.loads(path.read_text("utf-8"))


def house(stored):
    return rp.read_problem(stored / "house.csv", kind="maxcut")


def test_a_profile_a_layout_and_angles_compile_to_the_stored_program(stored):
    program = rp.compile(
        house(stored),
        profile=stored / "profile.toml",
        layout=stored / "layout.json",
        angles=stored / "solution.json",
        protocol="optimal",
    )
    manifest = document(stored / "export" / "manifest.json")
    assert [asdict(layer) for layer in program.angles] == manifest["angles"]
    assert [list(term) for term in program.layout.terms] == [a["term"] for a in manifest["atoms"]]
    ideal = (manifest_distribution(each) for each in (program._manifest(()), manifest))
    assert distance(*ideal) < 1e-9


def test_an_export_validates_plays_and_decodes(stored):
    export = stored / "export"
    assert rp.validate(export) == ()
    assert rp.emulate(export, shots=0).distance_from_ideal < 1e-4
    assert 1e-4 < rp.emulate(export, shots=0, noise="decay").distance_from_ideal < 1e-2
    decoded = rp.decode(export, stored / "counts.json")
    assert (decoded.shots, decoded.answers[0].objective) == (1000, optimum(house(stored)))


def test_a_submission_still_belongs_to_its_sequence(stored):
    (batch,) = read_batches(stored / "export")
    manifest = document(stored / "export" / "manifest.json")
    assert (batch.batch_id, batch.sha256) == ("b0", manifest["sequence_sha256"])
    assert sequence_hash((stored / "export" / "sequence.json").read_bytes()) == batch.sha256


def test_a_run_goes_on_from_its_evaluations(stored):
    earlier, run = document(stored / "solution.json")["energies"], document(stored / "run.json")
    earlier[0] = run["history"][0]["energy"] = -1.234  # Starting afresh would not give this.
    json_file(stored / "run.json", run)
    solution = rp.solve(house(stored), depth=1, evaluations=6, checkpoint=stored / "run.json")
    assert len(solution.energies) == 6 and list(solution.energies[:4]) == earlier


def test_a_calibration_of_a_perfect_machine_fits_to_one(stored):
    fit = rp.fit(stored / "calibration")
    for key in ("amplitude_scale", "interaction_scale"):
        assert fit.values[key] == pytest.approx(1, abs=fit.uncertainties[key])


@pytest.mark.parametrize(
    ("stored", "profile", "changes", "protocol"),
    [
        ("0.1", "paper", {}, "two-pause"),
        ("0.1", "lab", {}, "robust"),
        ("0.2", "paper", {"against_noise": True}, "two-pause"),
        ("0.2", "paper", {}, "robust"),
        ("0.3", "paper", {}, "robust"),
    ],
    indirect=["stored"],
)
def test_a_pulse_library_is_found_and_read(stored, profile, changes, protocol):
    library = PulseLibrary(stored / "pulses")
    task = PROTOCOLS[protocol].design_task(replace(rp.load_profile(profile), **changes), 3)
    assert library.find(task).parent == library.folder
    assert library.load(task, PROTOCOLS[protocol].design_type).body == 3


@pytest.mark.parametrize("stored", ["0.2", "0.3"], indirect=True)
def test_the_spacing_that_was_chosen_for_a_profile_is_found_and_read(stored):
    library = PulseLibrary(stored / "pulses")
    task = SpacingTask.of(rp.load_profile(stored / "profile.toml"))
    assert library.find(task).parent == library.folder
    assert len(library.load(task, SpacingDesign).errors) == len(task.tasks)


def test_a_reproduction_is_drawn_from_its_steps(stored):
    before = (stored / "reproduction" / "run.json").read_bytes()
    data, picture = rp.reproduce(stored / "reproduction", parts=["run"])
    assert data.read_bytes() == before and picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("stored", ["0.2", "0.3"], indirect=True)
def test_a_constrained_export_decodes_in_the_model_s_own_terms(stored):
    best, *_, worst = rp.decode(stored / "knapsack", stored / "knapsack-counts.json").answers
    assert (worst.assignment, worst.objective, worst.broken) == ({"a": 1, "b": 1}, 9, ("weight",))
    assert (best.assignment, best.objective, best.feasible) == ({"a": 1, "b": 0}, 5, True)


@pytest.mark.parametrize("stored", ["0.2", "0.3"], indirect=True)
def test_a_run_on_the_low_tail_of_a_constrained_problem_is_read(stored):
    history = document(stored / "knapsack-run.json")["history"]
    solution = rp.Run.load(stored / "knapsack-run.json").solution()
    assert list(solution.tail_energies) == [step["tail"] for step in history]
    assert (solution.objective, solution.feasible) == (5, True)


@pytest.mark.parametrize("stored", ["0.1"], indirect=True)
def test_a_fit_refuses_random_bits(stored):
    rng, counts = np.random.default_rng(0), {}
    for path in (stored / "calibration").glob("*sequence.json"):
        atoms = len(document(path)["register"])
        counts[path.name] = ["".join(rng.choice(["0", "1"], atoms)) for _ in range(300)]
    with pytest.raises(rp.CheckFailedError, match="cannot be told from random bits"):
        rp.fit(stored / "calibration", counts)


@pytest.mark.parametrize("stored", ["0.3"], indirect=True)
def test_a_circuit_s_export_plays_its_ghz_state(stored):
    probabilities = rp.emulate(stored / "circuit", shots=0).probabilities
    assert probabilities[[0, 15]] == pytest.approx([np.cos(0.6) ** 2, np.sin(0.6) ** 2], abs=5e-3)


@pytest.mark.parametrize("stored", ["0.3"], indirect=True)
def test_an_encoded_export_decodes_and_its_run_is_read(stored):
    decoded = rp.decode(stored / "encoded", stored / "encoded-counts.json")
    assert decoded.answers[0].objective == optimum(house(stored))
    history = document(stored / "encoded-run.json")["history"]
    solution = rp.Run.load(stored / "encoded-run.json").solution()
    assert list(solution.energies) == [step["energy"] for step in history]


@pytest.mark.parametrize("stored", ["0.3"], indirect=True)
def test_a_caesium_gate_and_its_wiring_give_checked_samples(stored):
    rp.write_instruments(stored / "gate", wiring=stored / "wiring.toml", out=stored / "rf")
    with np.load(stored / "rf" / "segments.npz") as segments:
        assert any(segments[name].any() for name in segments)


@pytest.mark.filterwarnings("ignore:the protocol cz sets the atoms")
@pytest.mark.parametrize("stored", ["0.3"], indirect=True)
def test_a_tuned_profile_plays_a_better_gate_on_its_machine(stored):
    machine, circuit = rp.rehearsal_sampler("lab", flaws=stored / "flaws.toml"), rp.Circuit(1, 2)
    circuit.h(range(2))
    circuit.parity(0.6, range(2))
    circuit.h(range(2))
    odd = []
    for profile in ("lab", stored / "tuned" / "result" / "profile.toml"):
        counts = machine(
            rp.compile_circuit(circuit, profile=profile, protocol="cz").sequence, 20000
        )
        odd.append(counts.get("01", 0) + counts.get("10", 0))
    assert odd[1] < odd[0] / 3


@pytest.mark.parametrize("stored", ["0.3"], indirect=True)
def test_a_measurement_goes_on_from_its_batch(stored):
    assert rp.next_batch(stored / "measuring") == stored / "measuring" / "batch-2"
