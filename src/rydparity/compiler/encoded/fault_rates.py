"""The rates of faults in one layer of an encoded program, from its budget and its sequence."""

import numpy as np
from scipy.spatial import KDTree

from rydparity.circuits.circuit import layers_of
from rydparity.common.arrays import Floats
from rydparity.common.units import NS
from rydparity.compiler.budget import estimate_errors
from rydparity.compiler.draft import Draft
from rydparity.compiler.forecast.constants import CONSTANTS
from rydparity.compiler.placement import WrittenCircuit
from rydparity.hardware.register_atoms import positions_of
from rydparity.hardware.timeline import full_duration
from rydparity.physics.error_budget import drop_unmodelled
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.raman_pulses import read_raman_pulses
from rydparity.physics.noise.table import NOISE_SOURCES, lab_noise
from rydparity.physics.noise.terms import RAMAN_TERMS, SHOT_TERMS, draw_normals
from rydparity.qaoa.encoded import EncodedAnsatz, plays_fields
from rydparity.qaoa.pauli_frames import FaultRates

_LEAK_DRAWS, _LEAK_GATES = 60, 6  # of the noise, and of each size: a leak rate to about 15%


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
    bodies = [len(controls) + 1 for controls, _ in additions]
    (phase, loss, flip), leaks = by_body[bodies].T, _leaks_by_body(written)[bodies].T
    leaks *= np.minimum(phase / np.maximum(leaks.sum(axis=0), 1e-300), 1)  # The budget holds them.
    stranded = CONSTANTS.stranding * (np.array(bodies) - 1) * (loss + flip)
    near, layer_time = _atoms_in_reach(written), NS * full_duration(written.sequence) / layers
    survival = np.exp(-layer_time / 2 / written.profile.decay.lifetime)
    blockaders = [sorted(set(near[target]).union(*near[list(c)])) for c, target in additions]
    return FaultRates(
        additions,
        gate_phase=np.maximum(phase - leaks.sum(axis=0), 0.0),
        gate_loss=loss,
        gate_flip=flip,
        gate_leak=leaks[0] + stranded,
        gate_double_leak=leaks[1],
        blockaders=[] if noise.expels_rydberg else blockaders,
        rydberg_survival=float(survival),
        atom_phase=beyond_gates / atoms / layers,
        atom_pauli=raman / layers,
        missing_atom=noise.missing_atom,
    )


def _leaks_by_body(written: WrittenCircuit) -> Floats:
    """Return by a gate's size the probabilities that it leaves one atom in |r⟩, and two."""
    atoms, rng = len(written.circuit.sites), np.random.default_rng(0)
    sums, counts = np.zeros((5, 2)), np.zeros(5)
    for gates in dict.fromkeys(layer.gates for layer in layers_of(written.circuit)):
        bodies = list(map(len, gates.atoms))
        if (counts[bodies] < _LEAK_GATES).any() and (
            response := written.plan.fault_response(gates)
        ):
            normals = draw_normals(SHOT_TERMS, atoms, rng, _LEAK_DRAWS)
            np.add.at(sums, bodies, response.sample(normals, 1.0, rng).leaks.mean(axis=1).T)
            np.add.at(counts, bodies, 1)
    return np.maximum(sums, 0.0) / np.maximum(counts, 1)[:, None]


def _atoms_in_reach(written: WrittenCircuit) -> np.ndarray:
    """Return for each atom a list of those whose V would turn its phase by a radian in a pulse."""
    # A lit atom spends about half of its pulse in |r⟩.
    excited = NS * max((len(shape.rabi) for shape in written.plan.shapes()), default=0) / 2
    tree = KDTree(positions_of(written.sequence.register))
    return np.asarray(tree.query_ball_point(tree.data, (written.profile.c6 * excited) ** (1 / 6)))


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
