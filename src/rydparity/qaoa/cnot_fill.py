"""The filling of a lattice with CNOTs, about two for each atom where plaquettes would take five.

An atom is the sum of its plaquette's other atoms, and gets them one by one. Before its last CNOT it
holds its own value plus that of the last control. If the next plaquette has both of those atoms,
one CNOT copies their sum into it, and that copy serves the plaquette after it in the same way.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from rydparity.circuits.lattice import Site, is_diagonal
from rydparity.qaoa.fill_order import Addition, count_steps


def fill_by_cnots(
    order: Sequence[Addition], sites: Sequence[Site], *, diagonals: bool
) -> list[Addition]:
    """Return CNOTs that fill in the same atoms. Without ``diagonals`` each lies on a cell's edge.

    Sums are handed on along the rows or along the columns, whichever takes fewer gates.
    """
    ways = (_CnotFill(order, sites, diagonals, axis).cnots() for axis in (0, 1))
    return min(ways, key=lambda cnots: (len(cnots), count_steps(cnots)))


class _CnotFill:
    """Plans the CNOTs, with sums handed on along the given axis wherever there is a choice."""

    def __init__(
        self, order: Sequence[Addition], sites: Sequence[Site], diagonals: bool, axis: int
    ) -> None:
        self._order, self._sites, self._diagonals = order, sites, diagonals
        self._controls = {target: controls for controls, target in order}
        self._added_last: dict[
            int, int | None
        ] = {}  # The control that each atom gets last, once fixed.
        self._copies = defaultdict[int, list[int]](list)  # The atoms that copy each partial sum.
        for controls, target in order:
            offers = [
                (
                    atom not in self._added_last,
                    sites[atom][axis] == sites[target][axis],
                    atom,
                    other,
                )
                for atom in controls
                for other in controls
                if self._can_hand_on(atom, other, target)
            ]
            if offers:
                *_, atom, other = min(offers)
                self._added_last[atom] = other
                self._added_last[target] = next(
                    (c for c in controls if c not in (atom, other)), None
                )
                self._copies[atom].append(target)

    def cnots(self) -> list[Addition]:
        """Return the gates in the order in which they are played."""
        found: list[Addition] = []
        copied = {target for targets in self._copies.values() for target in targets}
        for controls, target in self._order:
            last = self._added_last.get(target)
            if target not in copied:
                found += self._add_atoms([atom for atom in controls if atom != last], target)
                sources = [target]
                for source in sources:  # It grows along the chain of copies.
                    found += [Addition((source,), copy) for copy in self._copies[source]]
                    sources += self._copies[source]
            if last is not None:
                found += self._add_atoms([last], target)
        return found

    def _can_hand_on(self, atom: int, other: int, target: int) -> bool:
        """Tell whether ``atom`` can hold its sum with ``other``, and copy it to ``target``."""
        can_be_last = other in self._controls.get(atom, ()) and self._is_near(atom, other)
        return (
            can_be_last
            and self._added_last.get(atom, other) == other
            and self._is_near(atom, target)
        )

    def _is_near(self, first: int, second: int) -> bool:
        return self._diagonals or not is_diagonal((first, second), self._sites)

    def _add_atoms(self, controls: Sequence[int], target: int) -> Iterator[Addition]:
        """Yield CNOTs that add these atoms. One across the cell goes by way of another control."""
        near = [atom for atom in controls if self._is_near(atom, target)]
        for far in [atom for atom in controls if atom not in near]:
            via = near.pop() if near else None
            if via is None:  # The detour adds the atom on the way too, so it is added once more.
                via = next(atom for atom in self._controls[target] if atom != far)
                near.append(via)
            yield from (Addition((far,), via), Addition((via,), target), Addition((far,), via))
        yield from (Addition((atom,), target) for atom in near)
