"""Whether shots can be a program's at all, which is asked before the gates get any credit.

All atoms in |g⟩ satisfy every plaquette, so a dead machine shows a very low energy. Noise, however
strong, only takes shots towards random bits, and loss towards 0. So each statistic of the shots is
set beside the most that it can be for the ideal program, for the program with gates that do
nothing, and for random bits, each also with a heavy bias towards 0 or 1.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy.special import rel_entr

from rydparity.common.arrays import Floats, bits_of
from rydparity.qaoa.ansatz import Ansatz
from rydparity.qaoa.encoded import EncodedAnsatz
from rydparity.qaoa.gates_off import ProductState, spins_without_gates, turn_bloch_vectors
from rydparity.qaoa.model import ParityModel
from rydparity.scoring.control_shots import Readout
from rydparity.scoring.encoded_judge import states_without_gates
from rydparity.shots.shots import Shots, Spins, guess_lost_atoms
from rydparity.simulators.energies.windows import Windows
from rydparity.simulators.free_atoms import MAX_FREE_ATOMS, FreeAtomSimulator
from rydparity.simulators.gate_noise import draw_shots, shot_cost

# These limits are choices. `python benchmarks/mismatches.py` measures the rates that they give.
_BIAS = 0.4  # This share of the atoms may read 0, or 1, whatever their state, and count as noise.
_CHANCE = 1e-6  # that shot noise alone sets off one test
_ALIKE = np.array([0.75, 0.8, 0.85, 0.9, 0.95, 1.0])  # shares of a shot's bits that are the same
_READINGS, _REFERENCE_SHOTS = 500_000, (200, 2000)  # atoms times shots, within these bounds
_EXACT_SECONDS = 1.0  # Ideal shots that would take longer are drawn from classical spins.
_DEEPEST_IN_WINDOWS = 4


@dataclass(frozen=True)
class _Symptom:
    """A sign of shots that are not the program's.

    Attributes:
        statistics: Gives numbers from 0 to 1 for each shot, with shape (shots, statistics).
        describe: Says what was seen, given which statistics are too large, and their means.
        margin: By how much a mean may pass that of every reference, as with miscalibrated gates.
        floor: A mean up to this is never too large.
    """

    statistics: Callable[[Spins], np.ndarray]
    describe: Callable[[np.ndarray, Floats], str]
    margin: float
    floor: float = 0.0

    def find(self, shots: Shots, references: list[Spins]) -> str:
        """Describe the symptom if the shots show it beyond chance, by Chernoff's bound."""
        means = np.einsum("s,sk", shots.counts / shots.total, self.statistics(shots.spins))
        expected = [self.statistics(spins) for spins in references]
        most = [each.mean(axis=0) + 2 * each.std(axis=0) / len(each) ** 0.5 for each in expected]
        limits = np.clip(np.max(most, axis=0) + self.margin, self.floor, 1)
        means = means.clip(0, 1)
        surprise = shots.total * (rel_entr(means, limits) + rel_entr(1 - means, 1 - limits))
        is_over = (means > limits) & (surprise > math.log(len(means) / _CHANCE))
        return self.describe(is_over, means) if is_over.any() else ""


def mismatch_of(
    ansatz: Ansatz, model: ParityModel, angles: Floats | None, shots: Shots, readout: Readout
) -> str:
    """Do as ``find_mismatch`` does for the paper's circuit, for any ansatz."""
    if isinstance(ansatz, EncodedAnsatz):
        return _find_encoded_mismatch(ansatz, angles, shots, readout)
    return find_mismatch(model, angles, shots, readout)


def find_mismatch(model: ParityModel, angles: Floats | None, shots: Shots, readout: Readout) -> str:
    """Say why the shots cannot be this program's, or return nothing if they can be.

    ``angles`` has shape (depth, 3). If they are not known, only a dead machine is looked for.
    ``readout`` holds the errors that the lab is known to have.
    """
    if lost := _mostly_lost(shots):
        return lost
    rng = np.random.default_rng(0)
    shots = Shots(guess_lost_atoms(shots.spins, rng), shots.counts)
    count = int(np.clip(_READINGS // model.atoms, *_REFERENCE_SHOTS))
    references = _as_read(np.zeros(model.atoms), count, readout, rng)
    symptoms = list(_symptoms(model))
    if angles is None:
        return symptoms[0].find(shots, references)
    references += _as_read(spins_without_gates(model, angles), count, readout, rng)
    # Most shots pass here, so the program need not be simulated.
    if not (symptoms := [each for each in symptoms if each.find(shots, references)]):
        return ""
    if shot_cost(model, len(angles), count).seconds <= _EXACT_SECONDS:
        drawn = draw_shots(model, angles, count, rng)
        ideal = np.repeat(drawn.spins, drawn.counts, axis=0).astype(float)
    else:
        ideal, held = _classical_spins(model, angles, count, rng), _most_held(model, angles)
        if len(angles) > _DEEPEST_IN_WINDOWS:
            # Classical spins miss how far a deep program settles against its fields.
            references += _as_read(-np.sign(model.fields), count, readout, rng)
        symptoms = [
            replace(each, floor=held + each.margin) if each.describe is _too_many_held else each
            for each in symptoms
        ]
    references += _as_read(ideal, count, readout, rng)
    return next(filter(None, (each.find(shots, references) for each in symptoms)), "")


def _find_encoded_mismatch(
    ansatz: EncodedAnsatz, angles: Floats | None, shots: Shots, readout: Readout
) -> str:
    """Do the same for the encoded circuit, most of whose atoms should read 0.

    Noise may take the free atoms anywhere, so only blank shots and stuck atoms are looked for.
    """
    if lost := _mostly_lost(shots):
        return lost
    rng, model, free = np.random.default_rng(0), ansatz.model(), list(ansatz.free_atoms)
    shots = Shots(guess_lost_atoms(shots.spins, rng), shots.counts)
    count = int(np.clip(_READINGS // model.atoms, *_REFERENCE_SHOTS))
    references = _as_read(np.zeros(model.atoms), count, readout, rng)
    for state in states_without_gates(ansatz, angles)[-2:]:  # The same angles, and random bits.
        references += _as_read(state.spins, count, readout, rng)
    symptoms = [each for each in islice(_symptoms(model), 3) if each.find(shots, references)]
    if symptoms and angles is not None and len(free) <= MAX_FREE_ATOMS:
        chances = FreeAtomSimulator.of(ansatz).probabilities(angles)
        ideal = np.ones((count, model.atoms))
        ideal[:, free] -= 2 * bits_of(rng.choice(len(chances), count, p=chances), len(free))
        references += _as_read(ideal, count, readout, rng)
    return next(filter(None, (each.find(shots, references) for each in symptoms)), "")


def _mostly_lost(shots: Shots) -> str:
    lost = shots.mean((shots.spins == 0).mean(axis=1))
    return f"{lost:.0%} of the atoms are marked as lost" if lost > 0.5 and shots.total > 1 else ""


def _symptoms(model: ParityModel) -> Iterator[_Symptom]:
    """Yield the tests, with those first whose cause is the plainest."""
    fields = np.array(model.fields) / np.abs(model.fields).sum()

    def alike(spin: int) -> Callable[[Spins], np.ndarray]:
        return lambda spins: (spins == spin).mean(axis=1)[:, None] >= _ALIKE

    def held(spins: Spins) -> Floats:
        return (model.parities(spins) > 0).mean(axis=1, keepdims=True)

    yield _Symptom(alike(1), _blank(0, "the lasers are off or the atoms are lost"), 0.01)
    yield _Symptom(alike(-1), _blank(1, "the readout or its threshold has failed"), 0.01)
    yield _Symptom(lambda spins: np.hstack([spins > 0, spins < 0]), _stuck, 0.03, 0.9)
    yield _Symptom(lambda spins: (1 + spins @ fields[:, None]) / 2, _inverted, 0.05)
    if model.constraints:
        yield _Symptom(held, _too_many_held, 0.1)


def _blank(bit: int, cause: str) -> Callable[[np.ndarray, Floats], str]:
    def describe(is_over: np.ndarray, shares: Floats) -> str:
        k = np.flatnonzero(is_over & (shares > 0.9 * shares[is_over].max()))[-1]
        atoms = (
            "every atom reads" if _ALIKE[k] == 1 else f"{_ALIKE[k]:.0%} or more of the atoms read"
        )
        return f"in {shares[k]:.0%} of them {atoms} {bit}, as when {cause}"

    return describe


def _stuck(is_over: np.ndarray, _: Floats) -> str:
    stuck = np.flatnonzero(is_over.reshape(2, -1).any(axis=0))
    more = f" and {len(stuck) - 5:,} more" if len(stuck) > 5 else ""
    return (
        f"the bit of atom {', '.join(map(str, stuck[:5]))}{more} (counted from 0) hardly ever "
        "changes, as when a trap is empty or a beam misses it; write x for an absent atom"
    )


def _inverted(*_: np.ndarray) -> str:
    return "the atoms point along their fields, as when 0 and 1 are swapped"


def _too_many_held(_: np.ndarray, shares: Floats) -> str:
    return f"{shares[0]:.0%} of the plaquettes hold, which is far more than perfect gates give"


def _as_read(spins: Floats, count: int, readout: Readout, rng: np.random.Generator) -> list[Spins]:
    """Draw shots of atoms with these ⟨Z⟩: as they are, and read with a bias to 0 and to 1."""
    read = readout.mean_spins(spins)
    means = (spins, (1 - _BIAS) * read + _BIAS, (1 - _BIAS) * read - _BIAS, read)
    return [ProductState("", each).draw_spins(count, rng) for each in means]


def _classical_spins(
    model: ParityModel, angles: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Estimate each atom's ⟨Z⟩ at any size, by the truncated Wigner method that windows use too."""
    y, z = rng.choice([-1.0, 1.0], (2, count, model.atoms + 1))
    vectors, fields = (np.ones(1), y, z), np.append(model.fields, 0.0)
    places = model.members + (model.atoms + 1) * np.arange(count)[:, None, None]
    for alpha, beta, gamma in angles:
        spins = vectors[2].clip(-1, 1)
        spins[:, -1] = 1.0  # A triangle's spare corner.
        corners = spins[:, model.members]
        others = np.roll(corners, 1, 2) * np.roll(corners, 2, 2) * np.roll(corners, 3, 2)
        pull = np.bincount(places.ravel(), others.ravel(), spins.size).reshape(spins.shape)
        vectors = turn_bloch_vectors(vectors, beta * fields - gamma * pull, alpha)
    return vectors[2][:, :-1].mean(axis=0).clip(-1, 1)


def _most_held(model: ParityModel, angles: Floats) -> float:
    """Estimate the share of plaquettes that hold with perfect gates, or give 1 if too deep."""
    if len(angles) > _DEEPEST_IN_WINDOWS or not model.constraints:
        return 1.0
    found = Windows(replace(model, strength=1.0), 48, 96).sample(angles)
    return float(1 + (found.fields - found.own).mean() / len(model.constraints)) / 2
