"""A small piece of a large model, on which angles can be optimised."""

import numpy as np

from rydparity.qaoa.model import ParityModel

_SEEDS = 40


def patch_of(model: ParityModel, atoms: int) -> ParityModel:
    """Return a compact piece of the model with at most this many atoms.

    Among pieces grown from different plaquettes, it prefers one that has many plaquettes and whose
    fields are on average as strong as those of the whole model.
    """
    if model.atoms <= atoms:
        return model
    if not model.constraints:
        spread = np.linspace(0, model.atoms - 1, atoms).astype(int)
        return ParityModel(tuple(np.sort(model.fields)[spread].tolist()), (), model.strength)
    seeds = model.constraints[:: -(-len(model.constraints) // _SEEDS)]
    pieces = [_restrict(model, _grow(seed, model.touching, atoms)) for seed in seeds]
    typical = np.mean(np.abs(model.fields))

    def unlikeness(piece: ParityModel) -> float:
        fields = abs(np.mean(np.abs(piece.fields)) / typical - 1)
        return float(fields - 2 * len(piece.constraints) / atoms)

    return min(pieces, key=unlikeness)


def _grow(seed: tuple[int, ...], touching: list[list[tuple[int, ...]]], atoms: int) -> list[int]:
    """Return the atoms of a piece that grows from one plaquette to at most ``atoms`` atoms.

    Each step adds the neighbouring plaquette that brings the fewest new atoms. A tie goes to the
    neighbour of the atom that was taken first.
    """
    taken = list(seed)
    while True:
        neighbours = [members for atom in taken for members in touching[atom]]
        additions = [[a for a in members if a not in taken] for members in neighbours]
        fitting = [new for new in additions if 0 < len(new) <= atoms - len(taken)]
        if not fitting:
            return sorted(taken)
        taken = taken + min(fitting, key=len)


def _restrict(model: ParityModel, atoms: list[int]) -> ParityModel:
    """Return the model of these atoms alone, with the plaquettes that lie wholly among them."""
    index = {atom: k for k, atom in enumerate(atoms)}
    inside = [members for members in model.constraints if all(a in index for a in members)]
    constraints = tuple(tuple(index[atom] for atom in members) for members in inside)
    fields = tuple(model.fields[atom] for atom in atoms)
    sites = tuple(model.sites[atom] for atom in atoms) if model.sites else ()
    return ParityModel(fields, constraints, model.strength, sites)
