"""A limit that a sequence breaks."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace

from rydparity.common.errors import CheckFailedError


@dataclass(frozen=True)
class Violation:
    """One limit of a profile that a sequence breaks.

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
        first = found.setdefault(key, replace(new, count=0))
        found[key] = replace(first, count=first.count + new.count)
    return list(found.values())


class ViolationError(CheckFailedError):
    """A profile cannot run a program or a sequence.

    Args:
        profile: The name of the profile.
        violations: Every limit that is broken.
        what: The message's word for the thing that cannot be run.

    Attributes:
        violations: Every limit that is broken, as a tuple.
    """

    def __init__(self, profile: str, violations: Iterable[Violation], what: str = "program"):
        self.violations = tuple(violations)
        count = f"{len(self.violations)} violation{'s' * (len(self.violations) != 1)}"
        lines = "".join(f"\n  {violation}" for violation in self.violations)
        super().__init__(f"{profile} cannot run this {what} ({count}){lines}")

    def details(self) -> dict[str, object]:
        """Describe the violations, for programs that read the error.

        Returns:
            A dictionary for JSON, whose key "violations" lists the fields of each ``Violation``.
        """
        return {"violations": [asdict(violation) for violation in self.violations]}
