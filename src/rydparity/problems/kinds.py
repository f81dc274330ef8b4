"""What a list of weighted pairs may mean."""

from collections.abc import Iterable, Mapping, Sequence

from rydparity.common.errors import InputError
from rydparity.problems.polynomial import Problem

Pairs = Sequence[tuple[str, str, float]]
KINDS = ("maxcut", "mis", "qubo", "ising")


def require_kind(kind: str | None, allowed: Sequence[str], what: str) -> str:
    if kind not in allowed:
        choices = " or ".join(f"--as {name}" for name in allowed)
        raise InputError(
            f"{what} {'may be' if kind is None else 'can only be read'} {choices}"
            + ": say which" * (kind is None)
        )
    return str(kind)


def refuse_kind(kind: str | None, reason: str) -> None:
    if kind:
        raise InputError(f"{reason}; leave out --as")


def from_pairs(
    kind: str, nodes: Iterable[str], pairs: Pairs, node_weights: Mapping[str, float] | None = None
) -> Problem:
    """In ``qubo`` and ``ising``, which are minimised, a pair of equal names is a linear term."""
    nodes = list(nodes)
    own = node_weights or {}
    if kind in ("qubo", "ising"):
        terms = [((a,) if a == b else (a, b), weight) for a, b, weight in pairs]
        terms += [((name,), weight) for name, weight in own.items()]
        return Problem.from_terms(
            terms, vartype="binary" if kind == "qubo" else "spin", variables=nodes
        )
    if loop := next((a for a, b, _ in pairs if a == b), None):
        raise InputError(
            f"node {loop} has an edge to itself, which {kind} has no use for; is it a QUBO?"
        )
    if kind == "maxcut":
        cut = [((a, b), -weight / 2) for a, b, weight in pairs] + [((), w / 2) for _, _, w in pairs]
        return Problem.from_terms(cut, sense="max", variables=nodes)
    # An edge inside the set costs twice what dropping its lighter end would, so no optimum has one.
    worth = {name: own.get(name, 1.0) for name in nodes}
    edges = dict.fromkeys(tuple(sorted(pair[:2])) for pair in pairs)
    penalties = [((a, b), -2 * max(min(worth[a], worth[b]), 0.0)) for a, b in edges]
    return Problem.from_terms([*worth.items(), *penalties], vartype="binary", sense="max")
