import json
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT, command, edited_profile

import rydparity as rp
from rydparity.lab.design.break_even import break_even_factor, scale_error


@pytest.fixture(autouse=True)
def one_angle_on_nine_atoms(monkeypatch):
    monkeypatch.setattr("rydparity.lab.design.optimize._SURVEYED_ANGLES", [0.6])
    monkeypatch.setattr("rydparity.lab.design.compare._SIDE", 3)


def test_the_command_names_the_winner_and_what_would_change_it(tmp_path):
    steady = edited_profile(tmp_path, ("amplitude_percent = 0.5", "amplitude_percent = 0.0"))
    flags = ("--protocol", "optimal", "--protocol", "cz", "--json")
    found = json.loads(command("compare", "--profile", steady, *flags).stdout)
    optimal, cz = found["protocols"]
    assert cz["best"] and not optimal["best"] and cz["plaquette_error"] < optimal["plaquette_error"]
    assert 0 < optimal["temperature_factor_to_win"] < 0.2 and cz["rabi_factor_to_win"] is None
    assert "cz is best" in found["verdict"] and "not worth it here" in found["verdict"]

    # Atoms that are so much colder do break even.
    lab = rp.load_profile(steady)
    spread = lab.noise.position * optimal["temperature_factor_to_win"] ** 0.5
    colder = replace(lab, noise=replace(lab.noise, position=spread))
    first, second = rp.compare(colder, protocols=["optimal", "cz"])
    assert first.plaquette_error == pytest.approx(second.plaquette_error, rel=0.15)


def test_the_estimate_for_another_rabi_frequency_is_what_that_lab_gives(tmp_path):
    text = (ROOT / "hardware_profiles" / "evered-2023.toml").read_text("utf-8")
    for old, new in (
        ("mhz = 4.6 ", "mhz = 9.2 "),
        ("= 450.0", "= 900.0"),
        ("min_um = 2.0", "min_um = 1.0"),
    ):
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "fast.toml").write_text(text, "utf-8")
    (slow,), (fast,) = (
        rp.compare(p, protocols=["cz"]) for p in ("evered-2023", tmp_path / "fast.toml")
    )
    estimate = scale_error(slow.plaquette_errors, lambda source: source.rabi_power, np.array([2.0]))
    assert fast.plaquette_error == pytest.approx(estimate[0], rel=0.1)
    assert fast.plaquette_error < 0.75 * slow.plaquette_error


def test_the_break_even_factor_solves_the_two_power_laws():
    slow, moving = {"decay": 4e-3}, {"amplitude": 1e-3}
    assert break_even_factor(slow, moving, lambda s: s.rabi_power) == pytest.approx(4, rel=0.03)
    assert break_even_factor(slow, moving, lambda s: s.temperature_power) is None
    # These two cross only where both have an error of 10%.
    assert break_even_factor({"amplitude": 0.1}, slow, lambda s: s.rabi_power) is None
