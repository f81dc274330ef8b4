"""The rates of faults in one layer of an encoded program, from its budget and its sequence."""

import numpy as np

from rydparity.compiler.budget import estimate_errors
from rydparity.compiler.draft import Draft
from rydparity.physics.error_budget import drop_unmodelled
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.raman_pulses import read_raman_pulses
from rydparity.physics.noise.table import NOISE_SOURCES, lab_noise
from rydparity.physics.noise.terms import RAMAN_TERMS
from rydparity.qaoa.encoded import EncodedAnsatz, plays_fields
from rydparity.qaoa.pauli_frames import FaultRates


def fault_rates(ansatz: EncodedAnsatz, draft: Draft) -> FaultRates:
    """Share each cause of the draft's error budget among the gates and the atoms of its layers.

    What the budget counts for a gate is a fault of that gate. What it counts beyond that for the
    whole sequence, such as dephasing, is a phase error that may strike any atom at any time.
    """
    written, additions = draft.written, ansatz.additions(draft.setup.native)
    noise, atoms = lab_noise(written.profile), len(ansatz.masks)
    budget = estimate_errors(written.plan, written.sequence, written.profile, draft.setup.protocol)
    by_body, counts, beyond_gates = np.zeros((5, 3)), np.zeros(5), 0.0
    for gate in budget.gates:
        counts[gate.body] += gate.count
    for cause, error in drop_unmodelled(budget.errors).items():
        term = NOISE_SOURCES[cause].term if cause in NOISE_SOURCES else cause
        if term in ("missing_atom", *RAMAN_TERMS.values()):  # These are counted atom by atom.
            continue
        in_gates = [g.count * _rate(drop_unmodelled(g.errors).get(cause, 0)) for g in budget.gates]
        for gate, rate in zip(budget.gates, in_gates, strict=True):
            by_body[gate.body] += rate / counts[gate.body] * _kinds_of_fault(term, noise)
        beyond_gates += max(_rate(error) - sum(in_gates), 0.0)
    raman = np.zeros(atoms)
    for pulse in read_raman_pulses(written.sequence):
        raman[list(pulse.atoms)] += pulse.error_probability(noise)
    layers = sum(plays_fields(draft.choice.angles)) or len(draft.choice.angles)
    phase, loss, flip = by_body[[len(controls) + 1 for controls, _ in additions]].T
    return FaultRates(
        additions,
        gate_phase=phase,
        gate_loss=loss,
        gate_flip=flip,
        atom_phase=beyond_gates / atoms / layers,
        atom_pauli=raman / layers,
        missing_atom=noise.missing_atom,
    )


def _rate(error: float) -> float:
    """Return −ln(1 − error), which adds up over independent errors."""
    return float(-np.log1p(-min(error, 1 - 1e-15)))


def _kinds_of_fault(term: str, noise: Noise) -> np.ndarray:
    """Return the shares of a gate's errors from this term that are phases, losses and flips.

    A gate is diagonal, so a cause of which nothing else is known gives phase errors.
    """
    if term == "decay" and (decay := noise.decay):
        return np.array([decay.to_g, 1 - decay.to_g - decay.to_h, decay.to_h])
    return np.array([0, 1, 0] if term == "scattering" else [1, 0, 0])
