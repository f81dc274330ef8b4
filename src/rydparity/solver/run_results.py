"""What a loop has found so far: its best answer, and the energy that a machine has measured."""

from collections.abc import Sequence

import numpy as np

from rydparity.parity.encoding import Encoding
from rydparity.qaoa.ansatz import Ansatz
from rydparity.qaoa.encoded import EncodedAnsatz
from rydparity.qaoa.model import ParityModel
from rydparity.scoring.verdict import deny_credit
from rydparity.shots.answers import Answer, DecodedShots
from rydparity.simulators.free_atoms import MAX_FREE_ATOMS, FreeAtomSimulator
from rydparity.simulators.statevector.simulator import MAX_SIMULATED_ATOMS, Simulator
from rydparity.solver.run_file import Best, Evaluation
from rydparity.solver.simulation import AngleEstimate


def best_including(decoded: DecodedShots, old: Best | None, encoding: Encoding) -> Best:
    """Return the best answer among these shots and all earlier ones. Feasible ones go first."""
    scale, raw = encoding.scale, decoded.objectives[decoded.valid & decoded.feasible].tolist()
    candidates: list[Best | Answer] = [decoded.best_answer()]
    if old:
        raw += [] if old.raw_objective is None else [old.raw_objective]
        candidates.insert(0, old)
    best = min(candidates, key=lambda each: (len(each.broken), each.objective / scale))
    return Best(
        objective=best.objective,
        assignment=best.assignment,
        raw_objective=min(raw, key=lambda value: value / scale, default=None),
        broken=best.broken,
    )


def estimate_on_machine(
    entries: Sequence[Evaluation], ansatz: Ansatz, model: ParityModel
) -> AngleEstimate:
    """Return what is known of the angles of a loop that a machine samples for."""
    energies = [entry.energy for entry in entries if not entry.mismatch]
    finder = "chance" if ansatz.free_atoms else "the decoder"
    verdict = (
        f"A good answer does not show that the gates helped, since {finder} may find it "
        "alone; `decode` sets your counts beside the control."
    )
    if entries and entries[-1].mismatch:
        verdict = f"{deny_credit(entries[-1].mismatch)}."
    return AngleEstimate(
        energy=float(np.mean(energies[-10:])) if energies else None,
        energy_range=_energy_range(ansatz, model) if energies else None,
        method="sampled by your machine; the energy is the mean of the last ten evaluations",
        why_no_verdict=verdict,
    )


def _energy_range(ansatz: Ansatz, model: ParityModel) -> tuple[float, float] | None:
    """Return the lowest and the highest energy of any shot, if they can be enumerated."""
    if isinstance(ansatz, EncodedAnsatz):
        known = len(ansatz.free_atoms) <= MAX_FREE_ATOMS
        return FreeAtomSimulator.of(ansatz).energy_range if known else None
    return Simulator(model, "single").energy_range if model.atoms <= MAX_SIMULATED_ATOMS else None
