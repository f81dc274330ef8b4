"""The bit strings that were measured, with their counts."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rydparity.common.arrays import Ints, bits_of
from rydparity.common.errors import InputError

Spins = NDArray[np.int8]
Entry = tuple[str, object, object]
"""The place of an entry in its source, its bit string and its count, all as yet unchecked."""

MAX_COUNT = 10**12
_SPINS = {"0": 1, "1": -1} | dict.fromkeys("xX?", 0)
_BY_BYTE = np.array([_SPINS.get(chr(byte), 0) for byte in range(128)], np.int8)
MAX_SHOTS = 1_000_000


@dataclass(frozen=True, eq=False)
class Shots:
    """The distinct outcomes of measuring a register, and how often each occurred.

    Attributes:
        spins: Shape (outcomes, atoms). +1 stands for bit 0, −1 for bit 1, and 0 for a lost atom.
        counts: The number of shots with each outcome, of shape (outcomes,).
    """

    spins: Spins
    counts: Ints

    @classmethod
    def of_indices(cls, indices: Ints, atoms: int) -> "Shots":
        """Count sampled indices of basis states, in which the first atom is the highest bit."""
        distinct, counts = np.unique(indices, return_counts=True)
        return cls((1 - 2 * bits_of(distinct, atoms)).astype(np.int8), counts)

    @classmethod
    def of_rows(cls, spins: Spins) -> "Shots":
        """Take each row of spins as one shot. Rows that are equal stay apart."""
        return cls(spins, np.ones(len(spins), np.int64))

    @classmethod
    def of_strings(cls, entries: Iterable[Entry], atoms: int) -> "Shots":
        """Check and add up (place, bit string, count) entries. An error names the place."""
        totals: dict[str, int] = {}
        for place, bits, count in entries:
            if isinstance(bits, str) and " " in bits and re.fullmatch("[01]+( [01]+)+", bits):
                raise InputError(
                    f"{place}: spaces part the bits; give those of one register, joined"
                )
            if not isinstance(bits, str) or not set(bits) <= _SPINS.keys():
                raise InputError(
                    f"{place}: {str(bits)[:60]!r} is not a string of 0, 1 and x (a lost atom)"
                )
            if len(bits) != atoms:
                hint = "; a spreadsheet drops leading zeros unless the column is text"
                raise InputError(
                    f"{place}: {len(bits)} bits for {atoms} atoms{hint * (len(bits) < atoms)}"
                )
            totals[bits] = totals.get(bits, 0) + _require_count(count, place)
        kept = {bits: count for bits, count in sorted(totals.items()) if count}
        if not kept:
            raise InputError("there are no shots")
        spins = _BY_BYTE[np.frombuffer("".join(kept).encode(), np.uint8)].reshape(-1, atoms)
        return cls(spins, np.array(list(kept.values())))

    def with_columns(self, columns: list[int]) -> "Shots":
        """Return the shots with their atoms in this order, sorted again as bit strings are.

        Ties are broken row by row, so the same shots then decode alike in whatever order they came.
        """
        spins = self.spins[:, columns]
        rows = np.lexsort(np.where(spins, spins < 0, np.int8(2)).T[::-1])
        return Shots(spins[rows], self.counts[rows])

    def draw_rows(self, shots: int, rng: np.random.Generator) -> Spins:
        """Return the spins of this many shots, drawn from these with replacement."""
        return self.spins[rng.choice(len(self.counts), shots, p=self.counts / self.total)]

    def mean(self, values: np.ndarray) -> float:
        """Average a value of each outcome over the shots.

        It avoids a dot product, whose last digits vary with the number of BLAS threads.
        """
        return float(np.average(values, weights=self.counts))

    @property
    def total(self) -> int:
        """The number of shots."""
        return int(self.counts.sum())

    @property
    def total_with_loss(self) -> int:
        """The number of shots that have lost an atom."""
        return int(self.counts[~self.spins.all(axis=1)].sum())


def guess_lost_atoms(spins: Spins, rng: np.random.Generator) -> Spins:
    """Return the shots with a random spin in the place of each lost atom."""
    return np.where(spins, spins, rng.choice(np.array([1, -1], np.int8), spins.shape))


def _require_count(count: object, place: str) -> int:
    is_number = isinstance(count, int | float | np.integer | np.floating)
    value = np.asarray(count).item() if is_number and not isinstance(count, bool) else -1
    if not 0 <= value <= MAX_COUNT or value % 1:
        raise InputError(f"{place}: the count {count!r} is not a whole number of shots")
    return int(value)
