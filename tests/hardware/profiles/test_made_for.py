import json
import shutil
from dataclasses import replace

import pytest
from support import ROOT, command, json_file

import rydparity as rp
from rydparity.export.targets.manifest import manifest_header
from rydparity.export.targets.sequence_json import sequence_bytes, sequence_hash
from rydparity.hardware.profiles.made_for import profile_made_for
from rydparity.hardware.profiles.profile import Calibration, OwnAtoms


@pytest.fixture(scope="module")
def gate():
    atoms = {"own_atoms": OwnAtoms("Cs133", 68), "calibration": Calibration(1.02, 0.1, 0.9)}
    with pytest.warns(rp.RydparityWarning):
        return rp.gate(0.4, body=3, protocol="cz", profile=replace(rp.load_profile("lab"), **atoms))


@pytest.fixture
def export(gate, tmp_path):
    (tmp_path / "sequence.json").write_bytes(content := sequence_bytes(gate.sequence))
    manifest = manifest_header(gate.sequence, gate.profile, "cz", [])
    json_file(tmp_path / "manifest.json", manifest | {"sequence_sha256": sequence_hash(content)})
    return tmp_path


def test_an_export_gives_back_its_profile(gate, export):
    found = profile_made_for(export / "sequence.json")
    assert (found.name, found.device, found.decay) == (
        "lab",
        gate.profile.device,
        gate.profile.decay,
    )
    assert (found.c6, found.spacing) == pytest.approx((gate.profile.c6, gate.profile.spacing))
    assert vars(found.noise) == pytest.approx(vars(gate.profile.noise))
    assert found.own_atoms == gate.profile.own_atoms


def test_only_the_exported_sequence_belongs_to_the_folder_s_profile(export):
    renamed = shutil.copy(export / "sequence.json", export / "copy.json")
    assert profile_made_for(renamed).name == "lab"
    renamed.write_text(renamed.read_text() + " ")
    assert profile_made_for(renamed) is None
    json_file(export / "manifest.json", {"name": "a web page's manifest"})
    assert profile_made_for(export / "sequence.json") is None


def test_an_export_is_judged_by_its_own_profile_unless_one_is_given(export):
    for path in (export, export / "sequence.json"):
        assert command("validate", path).stdout.startswith("lab can run this sequence")
    assert command("validate", export, "--profile", "paper").exit_code == 1
    assert rp.validate(export) == () and rp.validate(export, "paper")[0].check == "interaction"
    document = json.loads((export / "sequence.json").read_text())
    del document["layout"]
    json_file(export / "sequence.json", document)
    assert [violation.check for violation in rp.validate(export)] == ["layout"]
    manifest = json.loads((export / "manifest.json").read_text())
    del manifest["profile_file"]  # An older export lacks it.
    json_file(export / "manifest.json", manifest)
    with pytest.warns(rp.RydparityWarning, match="give the profile lab to check its limits on V"):
        assert [violation.check for violation in rp.validate(export)] == ["layout"]


def test_a_calibration_is_judged_by_its_own_profile_in_every_sequence():
    folder = ROOT / "tests" / "released" / "0.1" / "calibration"
    assert json.loads(command("validate", folder, "--json").stdout)["profile"] == "fresnel"
    violations = rp.validate(folder, "paper")
    assert violations[0].place.startswith("01-sequence.json, ") and violations[0].count == 2
