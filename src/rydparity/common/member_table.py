"""The kind of table that lists protocols, noise sources, readers, engines and export targets."""

from collections import UserDict
from pkgutil import resolve_name
from typing import Any, TypeVar

from rydparity.common.errors import InputError

Member = TypeVar("Member")


class MemberTable(UserDict[str, Member]):
    """A dictionary from the names that users type to the members that they mean.

    An entry may be the text ``"module:attribute"``. It is imported when it is first looked up, so
    that ``--help`` can list the names without loading the numerical libraries.
    """

    def __init__(self, kind: str, members: dict[str, Any]) -> None:
        super().__init__(members)
        self.kind = kind

    def __getitem__(self, name: str) -> Member:
        member = self.data[name]
        return resolve_name(member) if isinstance(member, str) else member

    def choose(self, name: str) -> Member:
        """Return the member of this name, or raise an ``InputError`` that lists the names."""
        if not isinstance(name, str) or name not in self:
            raise InputError(f"unknown {self.kind} {name!r}; choose from {', '.join(self)}")
        return self[name]
