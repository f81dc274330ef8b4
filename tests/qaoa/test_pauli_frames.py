from functools import reduce
from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm
from support import complete

from rydparity.common.arrays import place_values
from rydparity.parity.lay_out import encode_problem
from rydparity.qaoa.encoded import EncodedAnsatz
from rydparity.qaoa.pauli_frames import FaultRates, follow_faults
from rydparity.simulators.free_atoms import FreeAtomSimulator, draw_encoded_spins

ANGLES = np.array([(-0.55, 0.41, 0), (-0.27, 0.83, 0)])
PAULIS = {
    "I": np.eye(2),
    "X": np.eye(2)[::-1],
    "Z": np.diag([1, -1]),
    "Y": np.diag([1j, -1j])[::-1],
}
ANSATZ = EncodedAnsatz.on(encode_problem(complete(4), None))


def pauli(atoms, letters):
    named = dict(zip(atoms, letters, strict=True))
    return reduce(np.kron, [PAULIS[named.get(atom, "I")] for atom in range(6)])


def by_density_matrix(control_errors, target_errors, probability):
    state = reduce(np.kron, [[1, a in ANSATZ.free_atoms] for a in range(6)]) / np.sqrt(8) + 0j
    rho = np.outer(state, state)

    def evolve(generator):
        unitary = expm(-1j * generator)
        return unitary @ rho @ unitary.conj().T

    for alpha, beta, _ in ANGLES:
        for sense in (1, -1):
            for controls, target in ANSATZ.additions()[::sense]:
                atoms = (*controls, target)
                gate = pauli(atoms, "Z" * len(controls) + "X") - pauli([target], "X")
                rho = evolve(-sense * np.pi / 4 * gate)
                strings = list(product(*[control_errors] * len(controls), target_errors))[1:]
                errors = [pauli(atoms, letters) for letters in strings]
                rho += probability * (np.mean([e @ rho @ e for e in errors], axis=0) - rho)
            if sense == 1:
                fields = enumerate(ANSATZ.encoding.fields)
                rho = evolve(beta * sum(field * pauli([atom], "Z") for atom, field in fields))
        rho = evolve(alpha * sum(pauli([atom], "X") for atom in ANSATZ.free_atoms))
    return rho.diagonal().real


def draw(shots, **rates):
    rng, rates = np.random.default_rng(0), FaultRates(ANSATZ.additions(), **rates)
    histories = follow_faults(ANSATZ, rates, [True, True], shots, rng)
    return draw_encoded_spins(ANSATZ, FreeAtomSimulator.of(ANSATZ), ANGLES, histories, rng)


@pytest.mark.parametrize(
    ("rate", "errors"), [("gate_phase", ("IZ", "IX")), ("gate_pauli", ("IXYZ", "IXYZ"))]
)
def test_pauli_errors_are_followed_exactly(rate, errors):
    shots = 100_000
    seen = np.bincount((draw(shots, **{rate: 0.06}) < 0) @ place_values(6), minlength=64)
    expected = shots * by_density_matrix(*errors, 0.06)
    assert np.sum((seen - expected) ** 2 / expected) < 110  # χ² with 63 degrees of freedom


def test_a_jump_loses_as_many_atoms_as_it_says():
    for rate, atoms in (("gate_loss", 1), ("gate_leak", 1), ("gate_double_leak", 2)):
        lost = (draw(20_000, **{rate: 0.002}) == 0).sum(axis=1)
        assert lost.mean() == pytest.approx(12 * 0.002 * atoms, rel=0.15)
