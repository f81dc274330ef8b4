"""Faults of the encoded circuit, followed through its gates at any number of atoms.

The gates are Clifford, so a Pauli error stays one. On its way it reverses the fields of the atoms
that it has flipped, and it reaches the mixer as Z on some free atoms and X on some others. That is
exact. The rest is approximate: a lost atom is taken to hold a random bit in each layer, and one
that is left in |r⟩ also scrambles the phases in every gate that it blockades.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from rydparity.common.arrays import Floats, Ints
from rydparity.qaoa.encoded import EncodedAnsatz
from rydparity.qaoa.fill_order import Addition

Flags = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class FaultRates:
    """The probabilities of faults in one layer. Each is one number, or one for each gate or atom.

    Attributes:
        additions: The gates that fill in the lattice. The same ones empty it.
        gate_phase: That a gate is followed by some product of Z on its atoms, as the pulse sees
            them. On the target, which is turned for the pulse, that flips the bit.
        gate_pauli: That it is followed by any product of Pauli operators on its atoms.
        gate_loss: That it loses one of its atoms, which scrambles the phases of all of them.
        gate_flip: That it flips one of its atoms, and scrambles the phases likewise.
        gate_leak: That it leaves one of its atoms in |r⟩.
        gate_double_leak: That it leaves two there.
        blockaders: For each gate, the atoms that spoil it while they are in |r⟩.
        rydberg_survival: That an atom stays in |r⟩ for half a layer.
        atom_phase: That an atom has a Z error at some time in the layer.
        atom_pauli: That it has an X, Y or Z error.
        missing_atom: That an atom is lost before the first layer.
    """

    additions: Sequence[Addition]
    gate_phase: Floats | float = 0.0
    gate_pauli: Floats | float = 0.0
    gate_loss: Floats | float = 0.0
    gate_flip: Floats | float = 0.0
    gate_leak: Floats | float = 0.0
    gate_double_leak: Floats | float = 0.0
    blockaders: Sequence[Sequence[int]] = ()
    rydberg_survival: float = 0.0
    atom_phase: Floats | float = 0.0
    atom_pauli: Floats | float = 0.0
    missing_atom: float = 0.0


@dataclass(frozen=True, eq=False)
class FaultHistories:
    """What the faults of each shot come to.

    Attributes:
        reversed_fields: Shape (shots, depth, atoms). The atoms whose field has the wrong sign.
        phase_flips: Shape (shots, depth, free atoms). Those that get a Z before the layer's mixer.
        bit_flips: Shape (shots, atoms). The atoms whose bit is flipped at the end.
        lost: Shape (shots, atoms). The atoms that are no longer qubits at the end.
    """

    reversed_fields: Flags
    phase_flips: Flags
    bit_flips: Flags
    lost: Flags

    def take(self, shots: Ints) -> "FaultHistories":
        """Return the histories of these shots."""
        return FaultHistories(*(getattr(self, field.name)[shots] for field in fields(self)))

    @property
    def changes(self) -> Flags:
        """A row for each shot, which is the same where the free atoms evolve alike."""
        both = np.concatenate([self.reversed_fields, self.phase_flips], axis=2)
        return both.reshape(len(both), -1)


def follow_faults(
    ansatz: EncodedAnsatz,
    rates: FaultRates,
    has_gates: Sequence[bool],
    shots: int,
    rng: np.random.Generator,
) -> FaultHistories:
    """Draw the faults of each shot, for a circuit with a layer for each entry of ``has_gates``."""
    frames, free = _Frames(ansatz, rates, shots, rng), list(ansatz.free_atoms)
    gates = range(len(rates.additions))
    has_field = np.array(ansatz.encoding.fields)[:, None] != 0
    reversed_fields = np.zeros((len(has_gates), *frames.x.shape), bool)
    phase_flips = np.zeros((len(has_gates), len(free), shots), bool)
    for layer, is_played in enumerate(has_gates):
        frames.x[frames.lost] = frames.coins(int(frames.lost.sum()))
        if is_played:
            frames.play(gates)
            reversed_fields[layer] = frames.x & has_field
            frames.play(reversed(gates))
        for atom in range(len(has_field)):
            frames.wait(atom, frames.x, frames.z)
        # The other atoms are in a basis state now, so a Z on one of them is a global phase.
        phase_flips[layer], frames.z[:] = frames.z[free], False
    return FaultHistories(
        np.moveaxis(reversed_fields, 2, 0),
        np.moveaxis(phase_flips, 2, 0),
        frames.x.T,
        frames.lost.T,
    )


class _Frames:
    """The Pauli error of each shot, as the arrays ``x`` and ``z`` of shape (atoms, shots)."""

    def __init__(
        self, ansatz: EncodedAnsatz, rates: FaultRates, shots: int, rng: np.random.Generator
    ) -> None:
        atoms, gates = len(ansatz.encoding.fields), len(rates.additions)
        self._rates, self._shots, self._rng = rates, shots, rng
        self.x, self.z, self._excited = np.zeros((3, atoms, shots), bool)
        self.lost = rng.random((atoms, shots), np.float32) < rates.missing_atom
        each: tuple[Floats | float, ...] = (
            rates.gate_phase,
            rates.gate_pauli,
            rates.gate_flip,
            rates.gate_loss,
        )
        each += (rates.gate_leak, rates.gate_double_leak)
        self._of_gates = np.transpose([np.broadcast_to(rate, gates) for rate in each])
        # An atom's own errors fall evenly on its gates and on the end of the layer.
        members = [atom for controls, target in rates.additions for atom in (*controls, target)]
        occasions = 1 + 2 * np.bincount(members, minlength=atoms)
        self._of_atoms = np.transpose([rates.atom_phase / occasions, rates.atom_pauli / occasions])

    def coins(self, *shape: int) -> Flags:
        """Return fair random flags."""
        return self._rng.random(shape) < 0.5

    def play(self, gates: Iterable[int]) -> None:
        """Pass the errors through the gates of half a layer, and add their own."""
        for gate in gates:
            self._play_gate(gate)
        stays = self._rng.random(int(self._excited.sum())) < self._rates.rydberg_survival
        self._excited[self._excited] = stays

    def _play_gate(self, gate: int) -> None:
        """A gate and its inverse do the same to a Pauli error."""
        addition = self._rates.additions[gate]
        controls, target = list(addition.controls), addition.target
        is_odd = np.logical_xor.reduce(self.x[controls])
        self.z[controls] ^= (is_odd ^ self.z[target]) & ~self.lost[target]
        self.x[target] ^= is_odd
        # For each atom, the arrays that hold its X and its Z as the pulse sees them.
        seen = [(atom, self.x, self.z) for atom in controls] + [(target, self.z, self.x)]
        phase, pauli, flip, *jumps = map(self._struck, self._of_gates[gate])
        for shots, kinds in ((phase, 1), (pauli, 2)):
            if len(shots):
                products = self._rng.integers(1, 2 ** (kinds * len(seen)), len(shots))
                for place, (atom, x, z) in enumerate(seen):
                    z[atom, shots] ^= products >> place & 1 > 0
                    x[atom, shots] ^= products >> len(seen) + place & 1 > 0
        near = list(self._rates.blockaders[gate]) if self._rates.blockaders else []
        blocked = np.flatnonzero(self._excited[near].any(axis=0))
        if len(scrambled := np.concatenate([blocked, flip, *jumps])):
            self._add_jumps(seen, flip, *jumps)
            for atom, _, z in seen:
                z[atom, scrambled] ^= self.coins(len(scrambled))
        for atom, x, z in seen:
            self.wait(atom, x, z)

    def _add_jumps(
        self, seen: list[tuple[int, Flags, Flags]], flip: Ints, loss: Ints, one: Ints, two: Ints
    ) -> None:
        """In these shots, flip one of a gate's atoms, lose one, or leave one or two in |r⟩."""
        shots = np.concatenate([flip, loss, one, two, two])
        places = self._rng.integers(len(seen), size=len(shots) - len(two))
        others = places[len(places) - len(two) :] + self._rng.integers(1, len(seen), len(two))
        places, order = np.append(places, others % len(seen)), np.arange(len(shots))
        is_flip, is_left = order < len(flip), order >= len(flip) + len(loss)
        for place, (atom, x, _) in enumerate(seen):
            own = places == place
            x[atom, shots[own]] ^= is_flip[own] | self.coins(int(own.sum()))
            self.lost[atom, shots[own & ~is_flip]] = True
            self._excited[atom, shots[own & is_left]] = True

    def wait(self, atom: int, x: Flags, z: Flags) -> None:
        """Add one occasion's share of an atom's own errors."""
        phase, pauli = map(self._struck, self._of_atoms[atom])
        z[atom, phase] ^= True
        if len(pauli):
            kinds = self._rng.integers(1, 4, len(pauli))
            x[atom, pauli] ^= kinds & 1 > 0
            z[atom, pauli] ^= kinds > 1

    def _struck(self, probability: float) -> Ints:
        """Return the shots in which an event of this probability happens."""
        count = self._rng.binomial(self._shots, min(probability, 1.0)) if probability else 0
        return self._rng.choice(self._shots, count, replace=False) if count else np.zeros(0, int)
