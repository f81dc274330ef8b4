"""The choice of illumination rounds, from the crosstalk of the pulses that will be played."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rydparity.circuits.lattice import Atoms, Site, cell_of
from rydparity.common.arrays import Floats, Ints
from rydparity.common.errors import InputError
from rydparity.geometry.grids import SpotGrid
from rydparity.geometry.rounds import Rounds, candidate_rounds, paper_rounds
from rydparity.physics.crosstalk import Crosstalk
from rydparity.physics.plaquette import order_like_cell
from rydparity.sequences.layer import Block

PAPER_ROUNDS = 9


@dataclass(frozen=True)
class RoundLimits:
    """What decides which gates are lit together.

    Attributes:
        count: With None, the fewest rounds are taken whose crosstalk is within the budget on every
            gate. Nine is the paper's schedule. Any other number takes the least crosstalk in at
            most that many.
        crosstalk_budget: The error that a gate may take from others in one layer.
        max_targets: The most atoms that the beam lights at once, if there is a limit.
        grid: The atoms' columns and rows, if crossed deflectors must be able to light each round.
    """

    count: int | None
    crosstalk_budget: float
    max_targets: int | None
    grid: SpotGrid | None = None


@dataclass(frozen=True, eq=False)
class Schedule:
    """The rounds of some gates of one shape, which are the same at each of their angles.

    Attributes:
        rounds: For each round, the indices of the gates that it lights.
        blocks: The gates for each γ.
        errors: The crosstalk of each gate, at the angle where it is largest.
        worst: The crosstalk model at the worst angle.
        closest_pair: Shape (2, body): the atoms of the two gates lit together that interact
            most, if there are any.
    """

    rounds: Rounds
    blocks: Mapping[float, Block]
    errors: Floats
    worst: Crosstalk
    closest_pair: Ints | None


def choose_schedule(
    gates: Sequence[Atoms],
    sites: Sequence[Site],
    positions: Floats,
    models: Sequence[Crosstalk],
    limits: RoundLimits,
    earlier: Rounds = (),
) -> Schedule:
    """Schedule gates in different cells. There is one model for each γ that they are played at.

    The ``earlier`` rounds, of the same gates at other angles, are kept unless they break a budget
    that was to be met.
    """
    body, rounds = models[0].pulse.body, limits.count
    cells = [cell_of(members, sites) for members in gates]
    atoms = np.array([order_like_cell(members, sites) for members in gates])
    if any(isinstance(model.pulse.echoed, tuple) for model in models):
        # Such an echo flips a square's first two atoms. Neighbours agree if those are in even rows.
        atoms = np.array([np.roll(members, 2 * (sites[members[0]][0] % 2)) for members in atoms])
    plaquettes = positions[atoms]

    def severity(candidate: Rounds) -> tuple[float, float]:
        longest = max(models, key=lambda m: len(m.pulse.rabi))
        errors = longest.effect(plaquettes, candidate, False).errors
        return round(float(errors.max()), 12), round(float(errors.sum()), 12)

    if earlier and rounds is not None:
        best = earlier
    elif rounds == PAPER_ROUNDS:
        best = paper_rounds(cells)
    elif rounds is None:
        best = fewest_rounds(cells, plaquettes, models, limits, earlier)
    else:
        candidates = candidate_rounds(cells)
        if rounds < len(candidates[0]):
            raise InputError(
                f"rounds: {rounds} is too few; the {body}-body plaquettes need at least "
                f"{len(candidates[0])}, or two that share an atom would be lit together"
            )
        best = min((c for c in candidates if len(c) <= rounds), key=severity)
    best = _split_large_rounds(best, plaquettes, limits)
    # Every whole cell has one site whose row and column are both even.
    odd = frozenset(a for a in atoms.ravel().tolist() if not any(x % 2 for x in sites[a]))
    flips = frozenset(range(len(sites))) if body % 2 else odd
    blocks = {}
    for model in models:
        pulse, effect = model.pulse, model.effect(plaquettes, best, True)
        own_flips = flips if pulse.flipped else frozenset()
        blocks[pulse.gamma] = Block(pulse, atoms, best, effect, own_flips)
    errors = np.array([block.crosstalk.errors for block in blocks.values()])
    worst = models[int(errors.max(axis=1).argmax())]
    pair = worst.worst_pair(plaquettes, best)
    closest_pair = None if pair is None else atoms[pair]
    return Schedule(best, blocks, errors.max(axis=0), worst, closest_pair)


def fewest_rounds(
    cells: Sequence[Site],
    plaquettes: Floats,
    models: Sequence[Crosstalk],
    limits: RoundLimits,
    earlier: Rounds = (),
) -> Rounds:
    """Return the fewest rounds in which no gate's crosstalk exceeds the budget in any model.

    Each gate's atoms lie within one of the ``cells``, at the positions ``plaquettes`` in µm. If the
    ``earlier`` rounds are within the budget, they are kept and no fewer are sought.
    """

    def within_budget(candidate: Rounds, exact: bool) -> bool:
        # First order only sifts: the exact figure is never much below it near the budget.
        limit = limits.crosstalk_budget * (1 if exact else 1.5)
        return all(m.effect(plaquettes, candidate, exact).errors.max() <= limit for m in models)

    def is_good(candidate: Rounds) -> bool:
        # Rounds do not act on each other, so the fullest one alone turns most candidates down.
        fullest = (max(candidate, key=len),)
        stages = ((fullest, False), (candidate, False), (candidate, True))
        return all(within_budget(*stage) for stage in stages)

    if earlier and is_good(earlier):
        return earlier
    split = (_split_large_rounds(c, plaquettes, limits) for c in candidate_rounds(cells))
    return next(filter(is_good, sorted(split, key=len)))


def _split_large_rounds(rounds: Rounds, plaquettes: Floats, limits: RoundLimits) -> Rounds:
    """Split any round whose atoms the channel cannot address at once."""
    body, max_targets = plaquettes.shape[1], limits.max_targets
    if grid := limits.grid:
        atoms = grid.atoms_at(plaquettes)
        return tuple(
            tuple(members[k] for k in turn)
            for members in rounds
            for turn in grid.share_out(atoms[list(members)], max_targets)
        )
    if max_targets is None or body * max(map(len, rounds)) <= max_targets:
        return rounds
    parts = [-(-len(members) // max(max_targets // body, 1)) for members in rounds]
    return tuple(members[k::n] for members, n in zip(rounds, parts, strict=True) for k in range(n))
