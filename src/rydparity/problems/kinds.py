"""The meanings that ``--as`` can give to a list of weighted pairs, and the objective of each."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from rydparity.common.errors import InputError
from rydparity.problems.bit_model import BitConstraint, BitModel
from rydparity.problems.names import Spellings
from rydparity.problems.polynomial import MAX_SPIN_TERMS, Problem

Pairs = Sequence[tuple[str, str, float]]
KINDS = ("maxcut", "mis", "qubo", "ising")


def require_known_kind(kind: str | None) -> None:
    """Raise an ``InputError`` if a kind is given and is not one of ``KINDS``."""
    if kind not in (None, *KINDS):
        raise InputError(f"unknown kind {kind!r}; choose from {', '.join(KINDS)}")


def require_kind(kind: str | None, allowed: Sequence[str], what: str) -> str:
    """Return the kind if it is allowed, or raise an ``InputError`` that calls the file ``what``."""
    if kind not in allowed:
        choices = " or ".join(f"--as {name}" for name in allowed)
        advice = f"may be {choices}: say which" if kind is None else f"can only be read {choices}"
        raise InputError(f"{what} {advice}")
    return str(kind)


def refuse_kind(kind: str | None, reason: str) -> None:
    """Raise an ``InputError`` with this reason if the user gave a kind where none applies."""
    if kind:
        raise InputError(f"{reason}; leave out --as")


def refuse_loop(kind: str, node: str) -> None:
    """Raise the ``InputError`` for a graph in which a node is joined to itself."""
    raise InputError(
        f"node {node} has an edge to itself, which {kind} has no use for; if that is a linear "
        "term, say --as qubo for bits or --as ising for spins"
    )


def require_few_pairs(kind: str, count: int, both_ways: bool = False) -> None:
    """Refuse so many weighted pairs of two variables before any is expanded into spin terms.

    ``both_ways`` says that each edge of a graph may have been counted twice.
    """
    each = {"maxcut": 2, "mis": 4, "qubo": 4, "ising": 1}[kind]
    if count * each / (2 if both_ways and kind in ("maxcut", "mis") else 1) > MAX_SPIN_TERMS:
        raise InputError(
            f"{count:,} or more pairs of variables expand past the limit of {MAX_SPIN_TERMS:,} "
            "spin terms"
        )


def from_pairs(
    kind: str, nodes: Iterable[str], pairs: Pairs, node_weights: Mapping[str, float] | None = None
) -> Problem:
    """Return the problem of this kind on a graph of (node, node, weight) pairs.

    ``maxcut`` and ``mis`` are maximised. In ``qubo`` and ``ising``, which are minimised, a pair of
    equal names is a linear term, and so is the weight of a node.
    """
    unify = Spellings().unify
    nodes = list(dict.fromkeys(map(unify, nodes)))
    pairs = [(unify(a), unify(b), weight) for a, b, weight in pairs]
    own = {unify(name): weight for name, weight in (node_weights or {}).items()}
    require_few_pairs(kind, sum(a != b for a, b, _ in pairs), both_ways=kind == "mis")
    if kind in ("qubo", "ising"):
        terms = [((a,) if a == b else (a, b), weight) for a, b, weight in pairs]
        terms += [((name,), weight) for name, weight in own.items()]
        return Problem.from_terms(
            terms, vartype="binary" if kind == "qubo" else "spin", variables=nodes
        )
    if loop := next((a for a, b, _ in pairs if a == b), None):
        refuse_loop(kind, loop)
    if kind == "maxcut":
        cut = [((a, b), -weight / 2) for a, b, weight in pairs] + [((), w / 2) for _, _, w in pairs]
        return Problem.from_terms(cut, sense="max", variables=nodes)
    # An edge inside the set costs twice what dropping its lighter end would, so no optimum has one.
    worth = {name: own.get(name, 1.0) for name in nodes}
    edges = dict.fromkeys(tuple(sorted(pair[:2])) for pair in pairs)
    penalties = [((a, b), -2 * max(min(worth[a], worth[b]), 0.0)) for a, b in edges]
    problem = Problem.from_terms([*worth.items(), *penalties], vartype="binary", sense="max")
    apart = (
        BitConstraint(name=f"edge {a}–{b}", terms=(((a,), 1), ((b,), 1)), lower=None, upper=1)
        for a, b in sorted(edges)
    )
    model = BitModel.of_bits(nodes, {(name,): w for name, w in worth.items()}, apart)
    return replace(problem, _model=model if edges else None)
