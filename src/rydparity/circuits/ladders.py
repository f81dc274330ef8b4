"""Parity gates, recovered from the ladders of CNOTs in which other tools write them."""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from rydparity.circuits.lattice import Atoms, Site
from rydparity.circuits.layers import NEGLIGIBLE
from rydparity.circuits.merging import AtomRotation, Barrier
from rydparity.common.arrays import Complexes


@dataclass(frozen=True)
class JointGate:
    """exp(+iγ ΠZ) on some atoms or, if γ is None, a CNOT from the first atom onto the second.

    ``origin`` names the instruction that it is a part of, for messages.
    """

    atoms: Atoms
    gamma: float | None
    origin: str


Step = AtomRotation | JointGate | Barrier


def is_in_one_cell(atoms: Atoms, sites: Sequence[Site]) -> bool:
    """Tell whether these atoms lie in one block of 2 × 2 sites."""
    places = (sites[atom] for atom in atoms)
    return all(max(along) - min(along) <= 1 for along in zip(*places, strict=True))


class LadderFolder:
    """Collects steps, and removes each pair of equal CNOTs that encloses only phase gates.

    CNOT · Z_target · CNOT = Z_control · Z_target, so such a pair adds its control to every phase
    gate on its target, or takes it away. A ladder thus folds from the inside out. A pair stays if
    it would make a gate that does not lie in one cell.
    """

    def __init__(self, sites: Sequence[Site]) -> None:
        self._sites, self._clock, self._last_barrier = sites, count(), -1
        self._steps: dict[int, Step] = {}
        self._times: dict[int, list[int]] = defaultdict(list)  # of each atom's steps, rising

    def steps(self) -> list[Step]:
        """Return the steps that are left, in their order."""
        return [self._steps[time] for time in sorted(self._steps)]

    def barrier(self) -> None:
        """Append a barrier, across which nothing is folded."""
        self._last_barrier = next(self._clock)
        self._steps[self._last_barrier] = Barrier()

    def rotate(self, atom: int, unitary: Complexes) -> None:
        """Append a rotation. It joins one just before it, so that changes of basis cancel."""
        times = self._times[atom]
        if times and times[-1] > self._last_barrier:
            last = self._steps[times[-1]]
            if isinstance(last, AtomRotation):
                unitary = unitary @ last.unitary
                self._remove(times[-1])
        if abs(unitary[0, 1]) + abs(unitary[1, 1] - unitary[0, 0]) > 1e-14:
            self._insert(next(self._clock), AtomRotation(atom, unitary))

    def add(self, gate: JointGate) -> None:
        """Append a gate on several atoms, unless it is a CNOT that closes a pair."""
        if gate.gamma is not None or not self._fold(gate):
            self._insert(next(self._clock), gate)

    def _fold(self, cnot: JointGate) -> bool:
        (control, target), changed = cnot.atoms, {}
        for opening in reversed(self._times[target]):
            step = self._steps[opening]
            if opening < self._last_barrier:
                return False
            if isinstance(step, JointGate) and (step.atoms, step.gamma) == (cnot.atoms, None):
                break
            if (new := self._conjugate(step, cnot)) is None:
                return False
            changed[opening] = new
        else:
            return False
        on_control = self._times[control][bisect_right(self._times[control], opening) :]
        if not all(self._conjugate(self._steps[time], cnot) for time in on_control):
            return False
        self._remove(opening)
        for time, new in changed.items():
            self._remove(time)
            self._insert(time, new)
        return True

    def _conjugate(self, step: Step, cnot: JointGate) -> Step | None:
        """Return CNOT · step · CNOT, or None if that is not one step within a cell."""
        control, target = cnot.atoms
        if isinstance(step, AtomRotation):
            if abs(step.unitary[0, 1]) > NEGLIGIBLE:
                return None
            if step.atom == control:
                return step
            gamma = float(np.angle(step.unitary[0, 0] / step.unitary[1, 1])) / 2
            step = JointGate((target,), gamma, cnot.origin)
        assert isinstance(step, JointGate)
        if step.gamma is None:
            return None if step.atoms[0] == target or step.atoms[1] == control else step
        if target not in step.atoms:
            return step
        atoms = tuple(sorted({*step.atoms} ^ {control}))
        if len(atoms) == 1:
            return AtomRotation(target, np.diag(np.exp([1j * step.gamma, -1j * step.gamma])))
        return replace(step, atoms=atoms) if is_in_one_cell(atoms, self._sites) else None

    def _insert(self, time: int, step: Step) -> None:
        self._steps[time] = step
        for atom in _atoms_of(step):
            insort(self._times[atom], time)

    def _remove(self, time: int) -> None:
        for atom in _atoms_of(self._steps.pop(time)):
            del self._times[atom][bisect_right(self._times[atom], time) - 1]


def _atoms_of(step: Step) -> Atoms:
    return (step.atom,) if isinstance(step, AtomRotation) else getattr(step, "atoms", ())
