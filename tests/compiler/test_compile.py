import itertools
import json
from dataclasses import replace

import pytest
from pulser import Sequence
from pulser.devices import AnalogDevice
from pulser.sampler import sample
from references import distance, manifest_distribution, pulser_amplitudes
from support import EXAMPLES, TWO_LAYERS, bipartite, complete

import rydparity as rp

pytestmark = pytest.mark.usefixtures("no_report")


def exported(folder):
    sequence = Sequence.from_abstract_repr((folder / "sequence.json").read_text())
    return sequence, json.loads((folder / "manifest.json").read_text("utf-8"))


@pytest.mark.parametrize(
    ("problem", "layout", "depth"),
    [
        (bipartite(2, 3), None, 1),
        (EXAMPLES / "triangle_3.json", None, 1),
        (EXAMPLES / "hypergraph.json", "hypergraph", 2),
        (bipartite(1, 2), None, 2),
    ],
    ids=["rectangle", "triangle", "hypergraph", "no plaquettes"],
)
def test_the_export_plays_the_program_that_its_manifest_describes(
    tmp_path, problem, layout, depth, monkeypatch
):
    # pulser-simulation is the reference here, so the export's own check need not run it too.
    monkeypatch.setattr("rydparity.emulation.pulser_engine._QUICK_WORK", 0)
    rp.compile(problem, layout=layout, angles=TWO_LAYERS[:depth]).export(tmp_path)
    sequence, manifest = exported(tmp_path)
    assert distance(abs(pulser_amplitudes(sequence)) ** 2, manifest_distribution(manifest)) < 0.01
    assert manifest["emulation"][-1]["played"] == "the whole sequence"
    assert rp.validate(tmp_path) == ()


def test_no_two_channels_play_at_once():
    channels = sample(rp.compile(complete(5), angles=TWO_LAYERS).sequence).samples_list
    slots = sorted((slot.ti, slot.tf) for channel in channels for slot in channel.slots)
    assert all(first[1] <= second[0] for first, second in itertools.pairwise(slots))


def test_the_sequence_lights_the_plaquettes_of_each_round():
    program = rp.compile(complete(12), angles=TWO_LAYERS[:1])
    slots = sample(program.sequence).channel_samples["rydberg_local"].slots
    lit = [{f"q{a}" for k in r for a in program.layout.constraints[k]} for r in program.rounds]
    assert [slot.targets for slot in slots[: len(lit)]] == lit
    assert {frozenset(slot.targets) for slot in slots} == set(map(frozenset, lit))


def test_nine_rounds_warn_with_the_figure_and_emulate_the_closest_pair(tmp_path):
    with pytest.warns(rp.RydparityWarning, match=r"crosstalk is 0\.\d+ .*budget of 0.001"):
        program = rp.compile(bipartite(2, 5), angles=TWO_LAYERS[:1], rounds=9)
    manifest = program.export(tmp_path)
    pair = next(check for check in manifest["emulation"] if check["measure"] == "crosstalk")
    assert manifest["warnings"] and pair["atoms"] == 8 and pair["error"] > 0.1
    assert pair["error"] == pytest.approx(pair["predicted"], rel=0.01)


def test_an_error_that_crosstalk_cannot_explain_fails_under_the_default_limit(tmp_path):
    program = rp.compile(complete(3), angles=TWO_LAYERS, protocol="optimal")
    other = replace(program.with_angles(program.angles[::-1]), sequence=program.sequence)
    with pytest.raises(rp.EmulationError, match="the whole sequence"):
        other.export(tmp_path)


def test_a_device_without_local_channels_is_refused_with_every_reason():
    with pytest.raises(rp.ViolationError) as refusal:
        rp.compile(bipartite(2, 3), profile=AnalogDevice)
    assert [v.check for v in refusal.value.violations] == ["channels", "channels"]


def test_a_problem_too_large_says_how_many_atoms_it_needs():
    with pytest.raises(rp.ViolationError, match="4,950 atoms needed"):
        rp.compile(complete(100))


def test_chosen_angles_that_entangle_nothing_are_said_to():
    problem = EXAMPLES / "bipartite_2x3.json"
    with pytest.warns(rp.RydparityWarning, match="entangle next to nothing"):
        idle = rp.compile(problem, protocol="optimal")
    assert len(idle.warnings) == 1 and idle.angles[0].gamma == 0
    assert not rp.compile(problem, protocol="optimal", angles=idle.angles).warnings
    assert not rp.compile(problem, protocol="optimal", depth=2, keep_gates=True).warnings
