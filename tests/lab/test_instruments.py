import json
import sys

import pytest
import wired
from support import ROOT, command

import rydparity as rp


@pytest.mark.parametrize("profile", ["lab", "caesium"])
def test_a_new_wiring_plays_its_profile_s_programs(profile, tmp_path):
    export, wiring = wired.store(wired.program(profile), tmp_path / "run"), tmp_path / "w.toml"
    assert command("instruments", export, "--new", wiring).exit_code == 0
    assert command("instruments", "--new", wiring).exit_code == 2
    flags = export, "--wiring", wiring, "--out", tmp_path / "rf"
    assert "no instrument has played" in command("instruments", *flags).stdout
    assert "already exists" in command("instruments", *flags).stderr
    record = json.loads(command("instruments", *flags, "--overwrite", "--json").stdout)
    assert sorted(path.name for path in (tmp_path / "rf").iterdir()) == sorted(
        [*record["files"], "instruments.json"]
    )
    assert all(check["passed"] for check in record["emulation"])


def test_every_key_that_a_new_wiring_suggests_is_accepted(tmp_path):
    export, wiring = wired.store(wired.program("caesium"), tmp_path / "run"), tmp_path / "w.toml"
    command("instruments", "--new", wiring, "--profile", "caesium")
    lines = [
        line.removeprefix("# ") if line.startswith("# [") or line.split()[2:3] == ["="] else line
        for line in wiring.read_text("utf-8").splitlines()
    ]
    wiring.write_text("\n".join(lines), "utf-8")
    record = rp.write_instruments(export, wiring=wiring, out=tmp_path / "rf")
    assert all(record["wiring"][section] for section in ("deflectors", "triggers", "slms"))


@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_a_released_export_is_played_if_the_carrier_is_faster_than_its_edges(release, tmp_path):
    export, wiring = ROOT / "tests/released" / release / "export", tmp_path / "w.toml"
    command("instruments", export, "--new", wiring)
    with pytest.raises(rp.EmulationError, match=r"(?s)rydberg_local, read back.*higher carrier"):
        rp.write_instruments(export, wiring=wiring, out=tmp_path / "rf")
    assert not (tmp_path / "rf").exists()
    text = wiring.read_text("utf-8").replace("= 1000", "= 2400").replace("= 250 ", "= 600 ")
    wiring.write_text(text, "utf-8")
    assert rp.write_instruments(export, wiring=wiring, out=tmp_path / "rf")["outputs"][0]["plays"]


@pytest.mark.parametrize(
    ("name", "change", "error", "message"),
    [
        ("rydberg", {"response": [[0, 0], [1, 4]]}, rp.CheckFailedError, "reaches only 4 MHz"),
        ("rydberg", {"memory_samples": 100}, rp.CheckFailedError, "memory_samples is 100"),
        ("rydberg", {"carrier_mhz": 499}, rp.CheckFailedError, "only 0 to 500 MHz"),
        ("rydberg", {"response": [[0, 0], [1, 1e5]]}, rp.EmulationError, "added infidelity"),
        ("rydberg", None, rp.InputError, "no output for the pulses of rydberg_local"),
        ("shift_up", None, rp.InputError, "no output for the positive light shifts"),
        ("rydberg", {"channel": "blue"}, rp.InputError, "'blue' is no channel of lab"),
        ("rydberg", {"passes": 0}, rp.InputError, "passes cannot be 0"),
        ("rydberg", {"delay": 3}, rp.InputError, "outputs.rydberg.delay: unknown key"),
        ("rydberg", {"response": [[0, 1], [1, 6]]}, rp.InputError, r"begin with \[0, 0\]"),
        ("rydberg", {"response": [[0, 0], [0.4, 3], [0.5, 2], [1, 6]]}, rp.InputError, "not fall"),
        ("rydberg", {"plays": "light_shift"}, rp.InputError, "only a Raman channel"),
        ("raman_local", {"channel": "raman_global"}, rp.InputError, "both play Ω of raman_global"),
    ],
)
def test_nothing_is_written_for_a_wiring_that_cannot_play(name, change, error, message, tmp_path):
    wiring = wired.example("lab")
    if change:
        wiring["outputs"][name] |= change
    else:
        del wiring["outputs"][name]
    with pytest.raises(error, match=message):
        wired.write(wired.program("lab"), wiring, tmp_path)
    assert not (tmp_path / "out").exists()


def test_a_sequence_that_changed_after_its_checks_is_refused(tmp_path):
    export = wired.store(wired.gate("lab", "cz"), tmp_path / "export")
    (export / "sequence.json").write_text((export / "sequence.json").read_text() + "\n")
    with pytest.raises(rp.InputError, match="changed since it was checked"):
        wired.write(None, wired.example("lab"), tmp_path)


@pytest.mark.parametrize(
    ("target", "library"), [("slm", "slmsuite"), ("laboneq", "laboneq"), ("qua", "qm")]
)
def test_a_missing_extra_is_named_with_its_install_command(target, library, tmp_path, monkeypatch):
    for name in [library, *(name for name in sys.modules if name.startswith(f"{library}."))]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(rp.InputError, match=rf'pip install ".\[{target}\]"'):
        wired.write(wired.program("lab"), wired.example("lab"), tmp_path, target)
