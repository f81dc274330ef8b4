"""The circuit, which protocols, checks, budgets and exports all take."""

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np

from rydparity.circuits.lattice import Atoms, Site
from rydparity.circuits.layers import CircuitLayer, ParityGates, Rotations
from rydparity.circuits.merging import AtomRotation, Barrier, CircuitStep, ParityGate, merge_steps
from rydparity.common.arguments import check_types
from rydparity.common.arrays import Complexes
from rydparity.common.errors import InputError, require_count, require_range

MAX_CIRCUIT_ATOMS = 20_000
_LARGEST_ANGLE = 1e6  # rad


class Circuit:
    """Rotations of single atoms and parity gates, on a lattice whose atoms all start in |0⟩.

    Atom k stands in row ``k // columns``, and is the k-th of the register. A gate on several atoms
    needs them in one cell, which is a block of 2 × 2 sites. The gates have Qiskit's names, signs
    and order of arguments, their angles are in rad, and each is appended in place.

    Args:
        rows: The number of rows of atoms.
        columns: The number of atoms in each row.

    Attributes:
        sites: Each atom's (row, column).

    Raises:
        InputError: The lattice is empty, or has more than 20,000 atoms.

    Example:
        >>> import rydparity as rp
        >>> circuit = rp.Circuit(2, 2)
        >>> circuit.h(range(4))
        >>> circuit.parity(0.6, [0, 1, 2, 3])
        >>> circuit
        <Circuit of 4 atoms: 1 parity gate in 1 layer>
    """

    @check_types
    def __init__(self, rows: int, columns: int) -> None:
        require_count("rows", rows, 1, MAX_CIRCUIT_ATOMS)
        require_count("columns", columns, 1, MAX_CIRCUIT_ATOMS)
        require_count("the number of atoms", rows * columns, 1, MAX_CIRCUIT_ATOMS)
        self.sites: tuple[Site, ...] = tuple(product(range(rows), range(columns)))
        self._steps: list[CircuitStep] = []

    @check_types
    def h(self, qubit: int | Sequence[int]) -> None:
        """Append a Hadamard gate.

        Args:
            qubit: The number of one atom, or of several.

        Raises:
            InputError: An argument cannot be used.
        """
        self._rotate(qubit, _euler(np.pi / 2, 0.0, np.pi))

    @check_types
    def x(self, qubit: int | Sequence[int]) -> None:
        """Append a spin flip.

        Args:
            qubit: The number of one atom, or of several.

        Raises:
            InputError: An argument cannot be used.
        """
        self._rotate(qubit, _euler(np.pi, 0.0, np.pi))

    @check_types
    def rx(self, theta: float, qubit: int | Sequence[int]) -> None:
        """Append exp(−iθX/2).

        Args:
            theta: The angle θ, in rad.
            qubit: The number of one atom, or of several.

        Raises:
            InputError: An argument cannot be used.
        """
        self._rotate(qubit, _euler(theta, -np.pi / 2, np.pi / 2))

    @check_types
    def ry(self, theta: float, qubit: int | Sequence[int]) -> None:
        """Append exp(−iθY/2).

        Args:
            theta: The angle θ, in rad.
            qubit: The number of one atom, or of several.

        Raises:
            InputError: An argument cannot be used.
        """
        self._rotate(qubit, _euler(theta, 0.0, 0.0))

    @check_types
    def rz(self, phi: float, qubit: int | Sequence[int]) -> None:
        """Append exp(−iφZ/2).

        Args:
            phi: The angle φ, in rad.
            qubit: The number of one atom, or of several.

        Raises:
            InputError: An argument cannot be used.
        """
        self._rotate(qubit, _euler(0.0, phi, 0.0))

    @check_types
    def u(self, theta: float, phi: float, lam: float, qubit: int | Sequence[int]) -> None:
        """Append any rotation, as ``rz(lam)``, then ``ry(theta)``, then ``rz(phi)``.

        Args:
            theta: The angle about Y, in rad.
            phi: The last angle about Z, in rad.
            lam: The first angle about Z, in rad.
            qubit: The number of one atom, or of several.

        Raises:
            InputError: An argument cannot be used.
        """
        self._rotate(qubit, _euler(theta, phi, lam))

    @check_types
    def cx(self, control_qubit: int, target_qubit: int) -> None:
        """Append a CNOT.

        Args:
            control_qubit: The number of the control atom.
            target_qubit: The number of the target atom.

        Raises:
            InputError: An argument cannot be used, or the atoms do not lie in one cell.
        """
        self._require_cell([control_qubit, target_qubit])
        self.h(target_qubit)
        self.cz(control_qubit, target_qubit)
        self.h(target_qubit)

    @check_types
    def cz(self, control_qubit: int, target_qubit: int) -> None:
        """Append a controlled Z.

        Args:
            control_qubit: The number of the control atom.
            target_qubit: The number of the target atom.

        Raises:
            InputError: An argument cannot be used, or the atoms do not lie in one cell.
        """
        self.parity(np.pi / 4, [control_qubit, target_qubit])
        self.rz(np.pi / 2, [control_qubit, target_qubit])

    @check_types
    def rzz(self, theta: float, qubit1: int, qubit2: int) -> None:
        """Append exp(−iθZZ/2).

        Args:
            theta: The angle θ, in rad.
            qubit1: The number of one atom.
            qubit2: The number of the other.

        Raises:
            InputError: An argument cannot be used, or the atoms do not lie in one cell.
        """
        self.parity(-theta / 2, [qubit1, qubit2])

    @check_types
    def parity(self, gamma: float, atoms: Sequence[int]) -> None:
        """Append exp(+iγ ΠZ), which a four-body protocol plays as one pulse.

        Args:
            gamma: The angle γ, in rad.
            atoms: The numbers of two, three or four atoms of one cell.

        Raises:
            InputError: An argument cannot be used, or the atoms do not lie in one cell.
        """
        require_range("a gate's angle", gamma, -_LARGEST_ANGLE, _LARGEST_ANGLE)
        self._require_cell(atoms)
        self._steps.append(ParityGate(tuple(sorted(atoms)), gamma))

    def barrier(self) -> None:
        """Keep what comes before from being merged with what comes after, on all atoms."""
        self._steps.append(Barrier())

    def __repr__(self) -> str:
        sizes = [len(layer.gates) for layer in layers_of(self) if layer.gates]
        counts = {"atom": len(self.sites), "parity gate": sum(sizes), "layer": len(sizes)}
        words = (f"{count:,} {name}{'s' * (count != 1)}" for name, count in counts.items())
        return "<Circuit of {}: {} in {}>".format(*words)

    def _rotate(self, qubit: int | Sequence[int], unitary: Complexes) -> None:
        atoms = [qubit] if isinstance(qubit, int) else qubit
        self._require_atoms(atoms)
        self._steps += [AtomRotation(atom, unitary) for atom in atoms]

    def _require_atoms(self, atoms: Sequence[int]) -> None:
        for atom in atoms:
            require_count("an atom's number", atom, 0, len(self.sites) - 1)

    def _require_cell(self, atoms: Sequence[int]) -> None:
        self._require_atoms(atoms)
        if not 2 <= len(set(atoms)) == len(atoms) <= 4:
            raise InputError(f"a gate takes two to four different atoms, not {list(atoms)}")
        places = [self.sites[atom] for atom in atoms]
        if any(max(along) - min(along) > 1 for along in zip(*places, strict=True)):
            raise InputError(
                f"the atoms {list(atoms)} are not neighbours: they stand at (row, column) "
                f"{', '.join(map(str, places))}, and a gate needs them in one cell of 2 × 2 sites"
            )


def _euler(theta: float, phi: float, lam: float) -> Complexes:
    """Return the matrix of Qiskit's U(θ, φ, λ)."""
    for angle in (theta, phi, lam):
        require_range("a rotation's angle", angle, -_LARGEST_ANGLE, _LARGEST_ANGLE)
    cos, sin = np.cos(theta / 2), np.sin(theta / 2)
    return np.exp(1j * np.array([[0, lam], [phi, phi + lam]])) * [[cos, -sin], [sin, cos]]


def circuit_on(sites: Sequence[Site], layers: Iterable[CircuitLayer] = ()) -> Circuit:
    """Return a circuit on any sites of the lattice. Its layers are played as they are given."""
    circuit = Circuit(1, 1)
    circuit.sites, circuit._steps = tuple(sites), list(layers)
    return circuit


def layers_of(circuit: Circuit) -> tuple[CircuitLayer, ...]:
    """Return the layers of a circuit, with its steps merged. The first has no gates."""
    return merge_steps(circuit._steps, len(circuit.sites))


def gates_alone(sites: Sequence[Site], gates: Sequence[Atoms], gammas: Iterable[float]) -> Circuit:
    """Return a circuit with no rotations, that has a layer of these gates for each γ in rad."""
    nothing = Rotations.alike(np.zeros(len(sites)))
    every = (ParityGates.at_one_angle(gates, float(gamma)) for gamma in gammas)
    return circuit_on(sites, (CircuitLayer(each, nothing) for each in (ParityGates(), *every)))
