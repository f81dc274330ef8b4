from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import rydparity as rp
from rydparity.common.shipped import shipped_profiles
from rydparity.geometry.register import lattice_register
from rydparity.hardware.limits.register import register_violations
from rydparity.hardware.measured.trap_array import live_mask, locate_sites
from rydparity.hardware.profiles.loader import parse_profile
from rydparity.hardware.profiles.measured_optics import atom_values
from rydparity.hardware.profiles.writer import profile_text
from rydparity.hardware.register_atoms import names_of, positions_of


def with_array(keys, name="caesium"):
    return parse_profile(f"{shipped_profiles()[name].read_text()}\n[array]\n{keys}\n")


def fits_somewhere(sites, alive):
    for grid in (np.rot90(mirrored, k) for mirrored in (alive, alive.T) for k in range(4)):
        live = set(map(tuple, np.argwhere(grid).tolist()))
        for down, right in product(range(-3, 6), repeat=2):
            if {(row + down, column + right) for row, column in sites} <= live:
                return True
    return False


def test_a_shape_is_placed_whenever_brute_force_finds_room():
    rng, lab, outcomes = np.random.default_rng(0), with_array("rows = 4\ncolumns = 5"), set()
    for _ in range(60):
        dead = tuple(map(tuple, np.argwhere(rng.random((4, 5)) < 0.25).tolist()))
        sites = [divmod(k, 4) for k in rng.choice(12, rng.integers(3, 9), replace=False).tolist()]
        holed = replace(lab, array=lab.array._replace(dead=dead))
        register = lattice_register(sites, holed)
        placed = not list(register_violations(register, holed))
        assert placed == fits_somewhere(sites, live_mask(holed.array))
        assert pdist(positions_of(register)) == pytest.approx(lab.spacing * pdist(sites), abs=1e-5)
        assert names_of(register) == tuple(f"q{k}" for k in range(len(sites)))
        outcomes.add(placed)
    assert outcomes == {True, False}


def test_a_circuit_is_turned_onto_live_sites_and_still_plays():
    lab = with_array("rows = 5\ncolumns = 4\ndead = [[1, 1], [3, 1]]", "lab")
    circuit = rp.Circuit(2, 3)
    for atom in range(6):
        circuit.h(atom)
    circuit.parity(0.4, [1, 2, 4, 5])
    compiled = rp.compile_circuit(circuit, profile=lab, protocol="cz")
    assert compiled.profile.spacing == lab.spacing and all(c.passed for c in compiled.check())
    sites, _ = locate_sites(lab.array, positions_of(compiled.sequence.register))
    assert set(sites[:, 1]) == {2, 3}
    worse = replace(lab, array=lab.array._replace(dead=(tuple(sites[4]),)))
    (found,) = rp.validate(compiled.sequence, worse)
    assert (found.check, found.place) == ("sites", "atom q4") and "dead site" in found.value
    with pytest.raises(rp.ViolationError, match="whole patch is 5×2, from row 0 and column 2"):
        rp.make_register(3, 3, profile=lab, protocol="cz")


def test_the_best_sites_are_preferred_and_give_each_atom_its_values():
    table = "row,column,rabi_scale,detuning_khz,read_1_as_0\n0,1,0.9,,\n1,3,,20,0.001\n"
    lab = with_array(f'rows = 2\ncolumns = 4\nsites = """{table}"""')
    values = atom_values(rp.make_register(2, 2, profile=lab, protocol="cz"), lab)
    assert values.rabi_scale.tolist() == [1] * 4 and values.false_one.tolist() == [0.004] * 4
    assert values.detuning == pytest.approx([0, 0, 0, 0.04 * np.pi])
    assert values.false_zero.tolist() == [0.02, 0.02, 0.02, 0.001]
    assert parse_profile(profile_text(replace(lab, name="other"))).array == lab.array


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("dead = [[2, 0]]", "array.dead: row 2, column 0 is outside"),
        ('sites = """row,column\n0,0\n0,0"""', "line 3: it has the same row and column as line 2"),
        ('sites = "absent.csv"', "must hold the table itself"),
    ],
)
def test_a_faulty_array_is_refused(keys, cause):
    with pytest.raises(rp.InputError, match=cause):
        with_array(f"rows = 2\ncolumns = 2\n{keys}")
