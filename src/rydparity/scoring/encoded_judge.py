"""Shots of the encoded circuit, read from its free atoms and set beside three controls."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from rydparity.common.arrays import Floats
from rydparity.parity import gf2
from rydparity.parity.layout import term_masks
from rydparity.qaoa.ansatz import Ansatz
from rydparity.qaoa.encoded import EncodedAnsatz
from rydparity.qaoa.gates_off import ProductState, spins_without_gates
from rydparity.scoring.judge import Judge
from rydparity.scoring.scores import Score, score_shots
from rydparity.shots.answers import DecodedShots
from rydparity.shots.evaluator import Evaluator, spin_products
from rydparity.shots.shots import Shots, Spins, guess_lost_atoms

_CONTRASTS = (1.0, 0.8, 0.5)  # A state that is always wrong may reach the optimum once it is noisy.


@dataclass(eq=False)
class FreeAtomReader:
    """Takes each shot's answer from its free atoms. It is a ``Decoder`` that corrects nothing."""

    ansatz: EncodedAnsatz
    evaluator: Evaluator
    description = "reads the free atoms"

    def read(self, shots: Shots, rng: np.random.Generator) -> DecodedShots:
        """Return the answers, as shots with all atoms filled in. The clean ones are ``valid``.

        A lost free atom is guessed.
        """
        free = guess_lost_atoms(shots.spins[:, list(self.ansatz.free_atoms)], rng)
        filled = Shots(self.ansatz.fill_in(free), shots.counts)
        return DecodedShots(self, filled, rng, valid=self.ansatz.is_clean(shots.spins))

    def decode(self, spins: Spins, rng: np.random.Generator) -> Spins:
        return spin_products(spins, self._products)

    def seconds_per_shot(self) -> float:
        return 1e-7 * len(self.ansatz.masks)

    @cached_property
    def _products(self) -> sparse.csc_array:
        """Marks the free atoms whose product is each variable, with shape (atoms, variables)."""
        masks, free = term_masks(self.ansatz.encoding.layout.terms), self.ansatz.free_atoms
        solved = gf2.solving_combinations(masks[atom] for atom in free)
        marks = [(free[k], name) for name, used in solved.items() for k in gf2.indices(used)]
        entries = np.ones(len(marks), np.uint8), np.transpose(marks)
        return sparse.csc_array(entries, self.evaluator.terms.shape)


def states_without_gates(ansatz: EncodedAnsatz, angles: Floats | None) -> list[ProductState]:
    """Return what the same circuit gives without gates, where a free atom feels only its own field.

    The other atoms stay in 0. Which state is the strongest depends on what is compared.
    """
    model, stays = ansatz.model(), np.isin(range(len(ansatz.masks)), ansatz.other_atoms)
    name = "each free atom set against its own field"
    states = [ProductState(name + _noise(c), -c * np.sign(model.fields)) for c in _CONTRASTS]
    if angles is not None:
        states.append(ProductState("the same angles", spins_without_gates(model, angles)))
    states.append(ProductState("random bits", np.zeros(model.atoms)))
    return [ProductState(state.description, np.where(stays, 1.0, state.spins)) for state in states]


def states_for_decoder(ansatz: EncodedAnsatz) -> list[ProductState]:
    """Return states of all the atoms that need no gate, from which a decoder finds good answers."""
    fields = np.array(ansatz.encoding.fields)
    return [
        ProductState("every atom set against its field", -np.sign(fields)),
        ProductState("every atom turned in proportion to its field", -np.sin(np.pi / 2 * fields)),
    ]


def _noise(contrast: float) -> str:
    return f", with {(1 - contrast) / 2:.0%} of the bits flipped" * (contrast < 1)


@dataclass(frozen=True, eq=False)
class EncodedJudge(Judge):
    """Judges shots of the encoded circuit. Its ``decoder`` serves only the classical control."""

    reader: FreeAtomReader

    def score_read(self, shots: Shots, rng: np.random.Generator) -> Score:
        """Score the answers on the free atoms."""
        return score_shots(self.reader.read(shots, rng), self.model, self.target)

    def score_controls(
        self, shots: Shots, count: int, rng: np.random.Generator
    ) -> tuple[dict[str, Score], dict[str, Score]]:
        """Score ``count`` shots of each state without gates, and of each for the decoder.

        They have the losses of the measured shots, and their readout errors.
        """
        kept, readout = np.abs(shots.draw_rows(count, rng)), self.readout.without_marked_loss(shots)
        ansatz = self.reader.ansatz

        def draw(state: ProductState) -> Spins:
            return kept * readout.of_state(state).draw_spins(count, rng)

        return (
            {
                state.description: self.score_read(Shots.of_rows(draw(state)), rng)
                for state in states_without_gates(ansatz, self.angles)
            },
            {
                state.description: self.score(draw(state), rng)
                for state in states_for_decoder(ansatz)
            },
        )


def judge_for(ansatz: Ansatz, judge: Judge) -> Judge:
    """Return the judge of this ansatz's shots, with the same settings as the paper's."""
    if not isinstance(ansatz, EncodedAnsatz):
        return judge
    reader = FreeAtomReader(ansatz, judge.decoder.evaluator)
    return EncodedJudge(judge.decoder, judge.model, judge.angles, judge.readout, judge.seed, reader)
