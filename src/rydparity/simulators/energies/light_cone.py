"""The exact energy of a depth-1 program of any size.

The mixer turns Z into cos 2α Z + sin 2α Y. With Y on a set T of atoms, the diagonal gates leave
one factor cos + i sin · ΠZ for each atom of T and for each plaquette that shares an odd number of
atoms with T. In |+…+⟩ only those products survive in which every Z cancels. They are few, so
the energy is a short trigonometric polynomial.
"""

import itertools
from functools import lru_cache

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.parity import gf2
from rydparity.qaoa.model import ParityModel

_Powers = tuple[int, int, int, int]
"""The exponents of cos 2α, sin 2α, cos 2γ and sin 2γ in one term."""


@lru_cache(maxsize=4096)
def _expand_expectation(
    size: int, plaquettes: tuple[int, ...]
) -> list[tuple[float, _Powers, int, int]]:
    """Return the terms of ⟨Z₀…Z_{size−1}⟩, given the bit masks of the plaquettes that touch it.

    A term is its sign, its powers, the mask of the atoms that give a factor cos 2βh, and the mask
    of those that give sin 2βh, where h is the atom's field.
    """
    terms = []
    for turned in range(1 << size):
        odd = [mask for mask in plaquettes if (mask & turned).bit_count() % 2]
        products = [((1 << size) - 1, 0)]  # The Zs that are left, and the plaquettes used.
        for mask in odd:
            products += [(left ^ mask, count + 1) for left, count in products]
        for left, count in products:
            if not left & ~turned:
                ys = turned.bit_count()
                sign = (1j**ys * 1j**count * (-1j) ** left.bit_count()).real
                terms.append((sign, (size - ys, ys, len(odd) - count, count), turned ^ left, left))
    return [term for term in terms if term[0]]


class LightCone:
    """The energy of one model at depth 1, in a form that is quick to evaluate at many angles."""

    def __init__(self, model: ParityModel) -> None:
        self._fields = np.array(model.fields)
        groups: dict[_Powers, int] = {}
        weights, group, factors = [], [], []
        for support, weight in model.terms:
            near = sorted({members for atom in support for members in model.touching[atom]})
            local = {a: k for k, a in enumerate(dict.fromkeys(itertools.chain(support, *near)))}
            masks = tuple(gf2.mask(local[atom] for atom in members) for members in near)
            for sign, powers, cosines, sines in _expand_expectation(len(support), masks):
                weights.append(sign * weight)
                group.append(groups.setdefault(powers, len(groups)))
                # Indices into (1, cosines…, sines…).
                chosen = [
                    (cosines >> k & 1) * (1 + atom) + (sines >> k & 1) * (1 + model.atoms + atom)
                    for k, atom in enumerate(support)
                ]
                factors.append(chosen + [0] * (4 - len(support)))
        self._weights, self._group = np.array(weights), np.array(group)
        self._factors = np.array(factors)
        self._powers = np.array(list(groups)).T

    def energies(self, alphas: Floats, betas: Floats, gammas: Floats) -> Floats:
        """Return the energies on a grid of angles in rad, with shape (alphas, betas, gammas)."""
        by_beta = []
        for beta in betas:
            turn = 2 * beta * self._fields
            products = np.concatenate([[1], np.cos(turn), np.sin(turn)])[self._factors].prod(axis=1)
            by_beta.append(np.bincount(self._group, self._weights * products))
        by_alpha, by_gamma = (
            np.cos(2 * angles)[:, None] ** cosine * np.sin(2 * angles)[:, None] ** sine
            for angles, (cosine, sine) in ((alphas, self._powers[:2]), (gammas, self._powers[2:]))
        )
        return np.einsum("ak,bk,gk->abg", by_alpha, np.array(by_beta), by_gamma, optimize=True)

    def energy(self, angles: Floats) -> float:
        """Return the energy at one triple of angles (α, β, γ), in rad."""
        return float(self.energies(*np.reshape(angles, (3, 1))).item())
