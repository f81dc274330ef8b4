"""A layer of plaquette gates as a circuit of two-body gates, in which neighbours share gates.

Take the strip of cells between two rows of atoms. A CNOT in each column leaves that column's
parity on one of its two atoms. A plaquette's ΠZ is then the ZZ of two atoms side by side, and the
same CNOTs restore the strip. Every second strip is done at once, so the depth does not grow with
the register. Unger et al. (arXiv:2211.11287) describe circuits of this kind.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from rydparity.circuits.lattice import Atoms, Site, cell_of, split_by_cell

Pair = tuple[int, int]


@dataclass(frozen=True)
class CircuitPass:
    """CNOTs, then exp(+iγ ZZ) on some pairs, then the same CNOTs again. As a whole it is diagonal.

    Attributes:
        cnots: Each is (control, target), as places in the register. No two share an atom.
        zz_pairs: The two atoms of each ZZ gate, which lie in one cell.
        plaquettes: For each ZZ gate, the index of the parity gate that it plays.
    """

    cnots: tuple[Pair, ...]
    zz_pairs: tuple[Pair, ...]
    plaquettes: tuple[int, ...]


def shared_gate_circuit(gates: Sequence[Atoms], sites: Sequence[Site]) -> tuple[CircuitPass, ...]:
    """Return passes that together play exp(+iγ ΠZ) on each of these sets of atoms.

    With one plaquette in a cell there are at most four. The strips run along the rows or along the
    columns, whichever takes fewer gates. Gates on two atoms come last, in passes with no CNOTs.
    """
    transposed = tuple((column, row) for row, column in sites)
    larger, pairs = ([k for k, g in enumerate(gates) if (len(g) == 2) == two] for two in (0, 1))
    passes: list[CircuitPass] = []
    for batch in split_by_cell(larger, gates, sites):
        circuits = (_passes_along_rows(batch, gates, each) for each in (sites, transposed))
        passes += min(circuits, key=count_two_body_gates)
    for batch in split_by_cell(pairs, gates, sites):
        passes.append(CircuitPass((), tuple((gates[k][0], gates[k][1]) for k in batch), (*batch,)))
    return tuple(passes)


def count_two_body_gates(circuit: tuple[CircuitPass, ...]) -> int:
    """Return the number of CNOTs and ZZ gates in one layer."""
    return sum(2 * len(each.cnots) + len(each.zz_pairs) for each in circuit)


@dataclass(frozen=True)
class _Plaquette:
    """A plaquette's index, and its atoms by row in the left and the right column of its cell."""

    index: int
    left: dict[int, int]
    right: dict[int, int]

    @property
    def possible_rows(self) -> list[int]:
        """The rows that can hold its ZZ gate. An odd row comes first, so that strips share it."""
        return sorted(self.left.keys() & self.right.keys(), key=lambda row: -(row % 2))


def _passes_along_rows(
    chosen: list[int], gates: Sequence[Atoms], sites: Sequence[Site]
) -> tuple[CircuitPass, ...]:
    strips: dict[int, dict[int, _Plaquette]] = defaultdict(dict)
    for index in chosen:
        top, left = cell_of(members := gates[index], sites)
        columns = ({sites[a][0]: a for a in members if sites[a][1] == c} for c in (left, left + 1))
        strips[top][left] = _Plaquette(index, *columns)
    passes: dict[Pair, list[tuple[_Plaquette, int]]] = defaultdict(list)
    for top, strip in sorted(strips.items()):
        for turn, chain in _split_into_chains(strip):
            passes[top % 2, turn] += chain
    return tuple(_build_pass(placed) for _, placed in sorted(passes.items()))


def _split_into_chains(
    strip: dict[int, _Plaquette],
) -> list[tuple[int, list[tuple[_Plaquette, int]]]]:
    """Cut a strip into runs of neighbours that fit into one pass, and choose their ZZ gates' rows.

    Each run comes with its turn, 0 or 1. Runs that touch take different turns.
    """
    # A run keeps, for each row that its last ZZ gate may take, one choice of all the earlier rows.
    runs: list[tuple[int, dict[int, list[tuple[_Plaquette, int]]]]] = []
    for column, plaquette in sorted(strip.items()):
        turn = 0
        if before := strip.get(column - 1):
            turn, choices = runs[-1]
            longer: dict[int, list[tuple[_Plaquette, int]]] = {}
            for row in plaquette.possible_rows:
                for last_row, chain in choices.items():
                    if _can_share_column(before.right, last_row, plaquette.left, row):
                        longer.setdefault(row, [*chain, (plaquette, row)])
            if longer:
                runs[-1] = turn, longer
                continue
            turn = 1 - turn
        runs.append((turn, {row: [(plaquette, row)] for row in plaquette.possible_rows}))
    return [(turn, next(iter(choices.values()))) for turn, choices in runs]


def _can_share_column(
    first: dict[int, int], first_row: int, second: dict[int, int], second_row: int
) -> bool:
    """Tell whether two plaquettes agree on the CNOT of the column between them.

    One that has both atoms of the column needs their parity in its row. One that has a single atom
    needs that atom unchanged, as a CNOT leaves its control.
    """
    if len(first) == len(second):
        return len(first) == 1 or first_row == second_row
    return first_row != second_row


def _build_pass(placed: list[tuple[_Plaquette, int]]) -> CircuitPass:
    cnots = {
        (control, column[row])
        for plaquette, row in placed
        for column in (plaquette.left, plaquette.right)
        for control in column.values()
        if control != column[row]
    }
    return CircuitPass(
        cnots=tuple(sorted(cnots)),
        zz_pairs=tuple((plaquette.left[row], plaquette.right[row]) for plaquette, row in placed),
        plaquettes=tuple(plaquette.index for plaquette, _ in placed),
    )
