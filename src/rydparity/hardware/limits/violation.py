"""A limit that a sequence breaks."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace

from rydparity.common.errors import CheckFailedError


@dataclass(frozen=True)
class Violation:
    """One broken limit.

    Attributes:
        check: The kind of limit, such as ``rabi`` or ``clock``.
        value: What the sequence has, with its unit.
        limit: What the profile allows.
        place: Where it first happens.
        remedy: What to change.
        count: How many places have this same value.
    """

    check: str
    value: str
    limit: str
    place: str
    remedy: str
    count: int = 1

    def __str__(self) -> str:
        more = f" and {self.count - 1:,} more" if self.count > 1 else ""
        return (
            f"{self.check:<11} {self.value} (limit: {self.limit}), at {self.place}{more}\n"
            f"{'':<13} -> {self.remedy}"
        )


def merge_violations(violations: Iterable[Violation]) -> list[Violation]:
    """Count as one the violations that differ only in their place."""
    found: dict[tuple[str, ...], Violation] = {}
    for new in violations:
        key = (new.check, new.value, new.limit, new.remedy)
        found[key] = (
            replace(found[key], count=found[key].count + new.count) if key in found else new
        )
    return list(found.values())


class ViolationError(CheckFailedError):
    """A profile cannot run a program or a sequence. ``violations`` lists every reason."""

    def __init__(self, profile: str, violations: Iterable[Violation], what: str = "program"):
        self.violations = tuple(violations)
        count = f"{len(self.violations)} violation{'s' * (len(self.violations) != 1)}"
        lines = "".join(f"\n  {violation}" for violation in self.violations)
        super().__init__(f"{profile} cannot run this {what} ({count}){lines}")

    def details(self) -> dict[str, object]:
        return {"violations": [asdict(violation) for violation in self.violations]}
