import os
from collections import Counter

import numpy as np
import pytest
from qiskit import qasm2
from qiskit.circuit.library import qaoa_ansatz
from qiskit.quantum_info import SparsePauliOp, Statevector
from support import EXAMPLES, bipartite, complete

import rydparity as rp
from rydparity.circuits.circuit import layers_of
from rydparity.circuits.lattice import is_diagonal
from rydparity.export.targets.qasm import qasm_text
from rydparity.parity.encoding import encode
from rydparity.parity.lay_out import encode_problem
from rydparity.parity.layout import corners
from rydparity.qaoa.ansatz import NativeGates
from rydparity.qaoa.encoded import EncodedAnsatz
from rydparity.qaoa.fill_order import count_steps, free_atom_masks
from rydparity.simulators.free_atoms import FreeAtomSimulator

ANGLES = np.array([(-0.55, 0.31, 0), (0.27, -0.83, 0), (0.4, 0.5, 0)])
NATIVES = [NativeGates(), NativeGates(True, True), NativeGates(True, False)]
CASES = int(os.environ.get("RYDPARITY_CASES", "6"))


def ansatz_of(problem):
    return EncodedAnsatz.on(encode_problem(problem, None))


def hypergraph(variables, terms, seed):
    rng = np.random.default_rng(seed)
    names = [f"v{k}" for k in range(variables)]
    chosen = (sorted(rng.choice(names, rng.integers(1, 5), False).tolist()) for _ in range(terms))
    return rp.Problem.from_terms({tuple(term): rng.normal() for term in chosen})


def cost_on_free_atoms(ansatz):
    """Each term as the product of free atoms' terms that equals it, found by trying them all."""
    encoding, count = ansatz.encoding, len(ansatz.free_atoms)
    products = {frozenset(): []}
    for qubit, atom in enumerate(ansatz.free_atoms):
        term = frozenset(encoding.layout.terms[atom])
        products |= {known ^ term: [*used, qubit] for known, used in products.items()}
    terms = [
        (products[frozenset(t)], w / encoding.scale) for t, w in encoding.problem.terms.items()
    ]
    return SparsePauliOp.from_sparse_list([("Z" * len(q), q, w) for q, w in terms], count)


@pytest.mark.parametrize(
    "problem",
    [complete(5), bipartite(3, 3), EXAMPLES / "hypergraph.json", hypergraph(4, 9, seed=3)],
    ids=["complete", "bipartite", "example", "hypergraph"],
)
def test_the_circuit_is_qiskit_s_qaoa_and_leaves_the_other_atoms_in_0(problem):
    ansatz = ansatz_of(problem)
    theirs = qaoa_ansatz(cost_on_free_atoms(ansatz), reps=len(ANGLES))
    # Qiskit's β turns the mixer, and its γ the cost.
    values = {p: ANGLES[p.index, int(p.vector.name == "γ")] for p in theirs.parameters}
    wanted = Statevector(theirs.assign_parameters(values))
    ours = FreeAtomSimulator.of(ansatz).probabilities(ANGLES)
    assert ours == pytest.approx(wanted.reverse_qargs().probabilities(), abs=1e-12)
    places = [
        sum((k >> qubit & 1) << atom for qubit, atom in enumerate(ansatz.free_atoms))
        for k in range(wanted.dim)
    ]
    for native in NATIVES:
        played = qasm2.loads(qasm_text(ansatz.circuit(ANGLES, native)))
        state = Statevector(played.remove_final_measurements(inplace=False)).data[places]
        overlap = np.vdot(wanted.data, state)
        assert np.abs(state - overlap / abs(overlap) * wanted.data).max() < 1e-9


@pytest.mark.parametrize("seed", range(CASES))
def test_every_set_of_gates_gives_each_atom_with_a_field_its_term(seed):
    problem = hypergraph(6 + seed % 4, 10 + 2 * (seed % 6), seed)
    ansatz = EncodedAnsatz.on(encoding := encode(problem, rp.lay_out(problem, effort=0.01)))
    layout, free = encoding.layout, ansatz.free_atoms
    for native in NATIVES:
        held = [set(term) if atom in free else set() for atom, term in enumerate(layout.terms)]
        for controls, target in ansatz.additions(native):
            assert native.diagonals or not is_diagonal((*controls, target), layout.sites)
            for control in controls:
                held[target] ^= held[control]
        assert all(held[a] == set(layout.terms[a]) for a in np.flatnonzero(encoding.fields))


def test_one_angle_serves_every_gate_and_cnots_are_about_two_for_each_atom():
    ansatz = ansatz_of(complete(9))
    for native in NATIVES:
        layers = layers_of(ansatz.circuit(ANGLES, native))
        assert {gamma for layer in layers for gamma in layer.gates.gammas} == {np.pi / 4}
    assert len(ansatz.additions()) == 28 and len(ansatz.additions(NATIVES[1])) <= 2 * 28 + 3


def test_a_complete_graph_is_filled_from_one_variable_s_terms_in_the_fewest_steps():
    ansatz = ansatz_of(complete(7))
    terms = [set(ansatz.encoding.layout.terms[atom]) for atom in ansatz.free_atoms]
    assert len(set.intersection(*terms)) == 1 and count_steps(ansatz.additions()) == 5


def test_gates_that_cannot_change_the_result_are_left_out():
    full = complete(5)
    layout = rp.lay_out(full)
    corner = {term: 1.0 for term in layout.terms if "s4" not in term}
    ansatz = EncodedAnsatz.on(encode(rp.Problem.from_terms(corner), layout))
    assert len(ansatz.additions()) == 3
    filled = free_atom_masks(10, ansatz.free_atoms, ansatz.additions())
    assert all(filled[atom] for atom in np.flatnonzero(ansatz.encoding.fields))
    no_field_or_no_mixer = np.array([(0.3, 0, 0), (0.2, 0.4, 0), (0, 0.5, 0)])
    assert sum(len(each.gates) for each in layers_of(ansatz.circuit(no_field_or_no_mixer))) == 6


def layout_of(plaquettes):
    """Any plaquettes, given by their sites, with terms that close them and nothing else."""
    sites = sorted({site for members in plaquettes for site in members})
    members = tuple(tuple(map(sites.index, each)) for each in plaquettes)
    states = np.arange(2 ** len(sites))[:, None] >> np.arange(len(sites)) & 1
    valid = states[np.all([states[:, m].sum(axis=1) % 2 == 0 for m in members], axis=0)]
    basis = valid[2 ** np.arange(len(valid).bit_length() - 1)]
    terms = tuple(tuple(f"v{k}" for k in np.flatnonzero(column)) for column in basis.T)
    layout = rp.Layout(sites=tuple(sites), terms=terms, constraints=members)
    return encode(rp.Problem.from_terms(dict.fromkeys(terms, 1.0)), layout)


def without_outer_corners(cells):
    """These cells' plaquettes, less each site that only one of them has."""
    sites = Counter(site for cell in cells for site in corners(cell))
    return [[site for site in corners(cell) if sites[site] > 1] for cell in cells]


def test_a_redundant_plaquette_is_passed_over_and_a_closed_ring_is_refused():
    diamond = EncodedAnsatz.on(layout_of(without_outer_corners(corners((0, 0)))))
    assert (len(diamond.free_atoms), len(diamond.additions())) == (2, 1)
    l_shape = [(r, c) for r in range(4) for c in range(4) if min(r, c) < 2]
    with pytest.raises(rp.InputError, match=r"no order in which to fill.*12 plaquettes"):
        EncodedAnsatz.on(layout_of(without_outer_corners(l_shape)))
