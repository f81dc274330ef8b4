"""The parsing that line-based formats share: words, numbers, and counts that a header promises."""

import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from rydparity.common.errors import InputError
from rydparity.problems.bit_model import MAX_WHOLE
from rydparity.problems.polynomial import MAX_SPIN_TERMS, MAX_VARIABLES, MAX_WEIGHT

LETTERED_MARKS = r"[#%]+|c(?!\w)"
"""What starts a comment in the formats of DIMACS."""

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Line:
    """The words of a line that is neither blank nor a comment, and its number counted from 1."""

    number: int
    words: list[str]

    def fault(self, cause: str) -> InputError:
        """Return an error that names this line and the cause."""
        return InputError(f"line {self.number}: {cause}")

    def expect(self, form: str, *lengths: int) -> None:
        """Require one of these numbers of words. The error shows ``form`` as what was expected."""
        if len(self.words) not in lengths:
            raise self.fault(f"expected '{form}', found {' '.join(self.words)[:60]!r}")

    def integer(self, place: int, what: str, low: int, high: int) -> int:
        """Return the word at index ``place`` as an integer from ``low`` to ``high`` inclusive."""
        word = self.words[place]
        if not re.fullmatch(r"[+-]?\d{1,18}", word, re.ASCII) or not low <= int(word) <= high:
            raise self.fault(
                f"{what} must be a whole number from {low:,} to {high:,}, not {word[:30]!r}"
            )
        return int(word)

    def sizes(self, place: int) -> tuple[int, int]:
        """Return a header's numbers of variables and of entries, which start at index ``place``."""
        variables = self.integer(place, "the number of variables", 1, MAX_VARIABLES)
        return variables, self.integer(place + 1, "the number of entries", 0, MAX_SPIN_TERMS)

    def require_promised(self, promised: int, found: int, what: str) -> None:
        """Raise an error if this header announces another number of items than were found."""
        if promised != found:
            raise self.fault(
                f"the header and the body disagree: {promised:,} {what} are announced, "
                f"and {found:,} follow. Is the file cut short?"
            )

    def weight(self, place: int, decimal: str = "") -> float:
        """Return the word at index ``place`` as a finite number.

        ``decimal`` is the decimal mark that the file is known to use, by default the point. The
        other mark may group thousands, so a word that could be read either way is refused.
        """
        word = self.words[place].replace("−", "-").lower()
        if _GROUPED.fullmatch(word) and word[-4] != (decimal or "."):
            raise self.fault(f"{word} may be a decimal or a thousand; write it with no such mark")
        if word.lstrip("+-") in ("nan", "inf", "infinity", "∞"):
            raise self.fault(f"a weight must be finite, not {self.words[place]}")
        if not is_number(word):
            raise self.fault(f"{self.words[place][:30]!r} is not a number")
        if not math.fabs(value := float(word.replace(",", "."))) <= MAX_WEIGHT:
            raise self.fault(f"a weight must be finite and at most {MAX_WEIGHT:g}, not {word[:30]}")
        return value

    def exact_weight(self, place: int) -> float:
        """Return a number of a constraint, where rounding could change which answers meet it."""
        value = self.weight(place)
        if cause := describe_lost_digits(self.words[place].replace("−", "-").replace(",", ".")):
            raise self.fault(cause)
        return value


def describe_lost_digits(number: str) -> str:
    """Say why a constraint cannot hold a large number as it is written, or nothing if it can.

    >>> [bool(describe_lost_digits(n)) for n in (str(2**53), str(2**53 + 1), "1e30", "0.1")]
    [False, True, False, False]
    """
    if not MAX_WHOLE <= abs(value := float(number)) <= MAX_WEIGHT:
        return ""
    if Decimal(number) in (Decimal(value), Decimal(f"{value:.15g}")):
        return ""
    return (
        f"{number[:30]} has more digits than floating point holds, and rounding could change which "
        "answers are feasible; write the constraint with at most 15 digits in a number"
    )


def is_number(word: str) -> bool:
    """Say whether the word is a number in digits. Its decimal mark may be a point or a comma."""
    return bool(_NUMBER.fullmatch(word.replace("−", "-").replace(",", ".").lower()))


def is_weight(word: str) -> bool:
    """Say whether the word is meant as a number, even one that is not finite."""
    return is_number(word) or word.lower().lstrip("+-") in ("nan", "inf", "infinity")


def is_zero(cell: str) -> bool:
    """Say, without converting it, whether a cell is empty or a number that is zero."""
    return cell.lstrip("+-−0.,")[:1] in ("", "e", "E")


def is_remark(line: Line) -> bool:
    """Say whether a line is prose, and cannot be data with a slip in it."""
    if is_weight(line.words[0]):
        return False
    words = [word for word in line.words if not is_weight(word)]
    is_tagged = len(line.words[0]) < 3 and len(words) < 3  # As are 'e 1 2' and 'n 1 5'.
    return not is_tagged and 2 * len(words) >= len(line.words)


def drop_closing_remarks(lines: Iterator[Line]) -> Iterator[Line]:
    """Yield all but the prose at the end, for a format whose header shows if data is missing."""
    held = []
    for line in lines:
        held.append(line)
        if not is_remark(line):
            yield from held
            held.clear()


def content_lines(text: str, lettered: bool = False) -> Iterator[Line]:
    """Yield the lines that are neither blank nor comments, as words in lower case.

    Comments begin with # or %, and in the ``lettered`` formats of DIMACS also with c.
    """
    for number, line in enumerate(io.StringIO(text), start=1):
        words = line.partition("#")[0].replace(";", " ").lower().split()
        if words and words[0][0] != "%" and not (lettered and words[0][0] == "c"):
            yield Line(number, words)


def find_header(lines: Iterator[Line], form: str, kinds: tuple[str, ...]) -> Line:
    """Advance to the line 'p KIND …' and return it. Titles may stand above it, but no data."""
    for line in lines:
        if line.words[0] == "p" and line.words[1:2] and line.words[1] in kinds:
            return line
        if len(line.words) > 1 and all(map(is_number, line.words[1:])) and len(line.words[0]) < 2:
            break
    raise InputError(f"there is no header '{form}' above the data")
