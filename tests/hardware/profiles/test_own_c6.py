import re
from dataclasses import replace

import numpy as np
import pytest
from references import distance, manifest_distribution
from scipy.spatial.distance import pdist
from support import TWO_LAYERS, bipartite, edited_profile

import rydparity as rp
from rydparity.hardware.profiles.loader import parse_profile
from rydparity.hardware.profiles.own_c6 import plain_pulser_warning
from rydparity.hardware.profiles.writer import insert_measured_values, profile_text
from rydparity.hardware.register_atoms import positions_of

CAESIUM = 'species = "Cs133"\nc6_ghz_um6 = 400.0'
CLOSER = ("spacing_min_um = 4.0", "spacing_min_um = 1.0")


def own_profile(folder, atoms=CAESIUM, level=68, *more):
    edits = ("[atoms]", f"[atoms]\n{atoms}"), ("rydberg_level = 68", f"rydberg_level = {level}")
    return rp.load_profile(edited_profile(folder, *edits, CLOSER, *more))


@pytest.mark.filterwarnings("ignore:.*plain Pulser")
def test_an_export_holds_the_true_positions_and_says_how_to_emulate_them(tmp_path):
    profile = own_profile(tmp_path, 'species = "Sr88"\nc6_ghz_um6 = 1.5', 40)
    program = rp.compile(
        bipartite(2, 2), angles=TWO_LAYERS[:1], protocol="optimal", profile=profile
    )
    manifest = program.manifest()
    assert all(check.passed for check in program.check())
    ideal, stored = manifest_distribution(manifest), manifest["profile"]
    assert (stored["species"], stored["rydberg_level"], stored["c6_ghz_um6"]) == ("Sr88", 40, 1.5)
    assert distance(rp.emulate(program).probabilities, ideal) < 1e-3

    plain = program.sequence
    nearest = pdist(positions_of(plain.register)).min()
    assert 1500 / nearest**6 == pytest.approx(40, rel=1e-4)
    found = re.search(r"V is (\S+) times.* position by (\S+)$", stored["plain_pulser"])
    factor, stretch = map(float, found.groups())
    plain_mhz = plain.device.interaction_coeff / (2 * np.pi * nearest**6)
    assert (plain_mhz / factor, plain_mhz / stretch**6) == pytest.approx((40, 40), rel=1e-4)


def test_pulser_s_own_atoms_need_no_warning(tmp_path, paper):
    assert plain_pulser_warning(paper) is None
    assert own_profile(tmp_path, 'species = "87Rb"') == replace(
        paper, device=replace(paper.device, min_atom_distance=1.0)
    )


@pytest.mark.parametrize("level", [40, 68])
def test_the_atoms_survive_being_written_without_their_file(tmp_path, level):
    profile = replace(own_profile(tmp_path, level=level), source=None)
    again = parse_profile(profile_text(profile))
    assert (again.own_atoms.level, again.own_atoms.species) == (level, "Cs133")
    assert again.c6 == pytest.approx(2 * np.pi * 400e3)


def test_a_fit_replaces_the_c6_however_often_it_is_made(tmp_path):
    profile = own_profile(tmp_path)
    scale = 2 * np.pi * 420e3 / profile.device.interaction_coeff
    measured = {
        "calibration": {"amplitude_scale": (1.02, 0.01), "interaction_scale": (scale, 0.01)}
    }
    for _ in range(2):
        profile = parse_profile(insert_measured_values(profile.source, measured))
        assert profile.c6 == pytest.approx(2 * np.pi * 420e3)
        assert profile.calibration.amplitude_scale == 1.02


@pytest.mark.parametrize(
    ("atoms", "level", "message"),
    [
        ('species = "Yb171"', 68, "c6_ghz_um6: missing; .* not for Yb171"),
        ('species = "Rb85"', 68, "c6_ghz_um6: missing"),
        ("", 43, "c6_ghz_um6: missing; for rydberg_level = 43"),
        ("c6_ghz_um6 = 400.0", 68, "species: missing"),
        (CAESIUM.replace("400", "-400"), 68, "atoms that repel"),
        (CAESIUM.replace("400", "0"), 68, "no C6 of a Rydberg level"),
        (CAESIUM + "\nrydberg_level = 60", 68, "device.rydberg_level already gives it"),
    ],
)
def test_atoms_that_would_get_a_wrong_c6_are_refused(tmp_path, atoms, level, message):
    with pytest.raises(rp.InputError, match=message):
        own_profile(tmp_path, atoms, level)


def test_c6_cannot_be_given_twice(tmp_path):
    scaled = ("[optics]", "[calibration]\ninteraction_scale = 1.1\n[optics]")
    with pytest.raises(rp.InputError, match="c6_ghz_um6 already gives"):
        own_profile(tmp_path, CAESIUM, 68, scaled)


def test_the_levels_of_another_species_are_not_taken_for_rubidium_s(tmp_path):
    with pytest.raises(rp.InputError, match="its atoms are Cs133"):
        rp.check_atoms(own_profile(tmp_path))
