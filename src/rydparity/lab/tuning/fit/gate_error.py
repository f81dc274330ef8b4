"""What an estimate of the machine says of the gate: its error, its phases and its leakage."""

from itertools import combinations

import numpy as np

from rydparity.common.arrays import Complexes, Floats, spin_table, wrap_angles
from rydparity.common.reading import Number, Schema
from rydparity.hardware.learnt_response import is_same_pulse, signature
from rydparity.hardware.profiles.measured_gates import TunedPulse
from rydparity.lab.tuning.fit.estimate import Posterior
from rydparity.lab.tuning.fit.machines import Machines
from rydparity.lab.tuning.fit.model import NOISE_KINDS, Model
from rydparity.lab.tuning.fit.noise_slopes import NoisyMachine
from rydparity.lab.tuning.fit.operations import Operations, Turn
from rydparity.physics.cluster import Cluster
from rydparity.physics.gate_pulse import ideal_gate, z_corrections

STANDARD_ERRORS = 2.5
_DIRECTIONS, _SMALL = 31, 1e-4
_FIRST_ORDER_DOUBT = 0.1  # The share of the incoherent error that its first order may miss.
_OF_GATE = np.array([kind not in NOISE_KINDS[-2:] for kind in NOISE_KINDS])
_NUDGE = 1e-5
_CLEAR_LEAK = 1e-4
_WORTH_A_SHIFT = 3e-4  # The error that light shifts of single atoms must take away.


class GateFigures(Schema):
    """The figures of ``GateMeasurement``, which describes them."""

    error: Number
    error_uncertainty: Number
    coherent_error: Number
    coherent_uncertainty: Number
    gamma: Number
    gamma_uncertainty: Number
    z_phases: tuple[Number, ...]
    zz_phases: tuple[Number, ...]
    leakage: Number
    loss: Number
    ghz_fidelity: Number


def gate_figures(model: Model, estimate: Posterior, gate: Operations, gamma: float) -> GateFigures:
    """Work out the gate's figures, with the uncertainties that the estimate's covariance gives."""
    size, ideal = 2**model.body, ideal_gate(model.body, gamma)
    estimate, metric = estimate.with_known_waits(model), error_metric(model, estimate.mean, gate)
    # Only the few directions in which the parameters' uncertainty moves the gate are played.
    root = np.linalg.cholesky(estimate.covariance)
    squares, directions = np.linalg.eigh(root.T @ metric @ root)
    nudges = np.pad(_SMALL * root @ directions[:, -_DIRECTIONS:], ((0, 0), (1, 0)))
    matrices = _qubit_matrices(Machines(model, estimate.mean[:, None] + nudges), gate)[0]
    noisy, weights = _qubit_matrices(NoisyMachine.at(model, estimate.mean), gate)
    strengths = model.values(estimate.mean, "noise") * _OF_GATE

    def fidelities(each: Complexes) -> Floats:
        process = np.abs(np.einsum("ssm,s->m", each, ideal.conj()) / size) ** 2
        return np.asarray((size * process + _survival(each)) / (size + 1))

    def state_fidelities(each: Complexes) -> Floats:
        return np.asarray(np.abs(ideal.conj() @ each.sum(axis=1) / size) ** 2)

    coherent = 1 - fidelities(matrices)
    incoherent = -(weights @ fidelities(noisy)) @ strengths
    terms = _phase_terms(np.einsum("ssm->sm", matrices) * ideal.conj()[:, None])
    slope = -(weights @ fidelities(noisy)) * model.sizes["noise"] * _OF_GATE
    own = model.places["noise"]
    spread = np.sqrt(slope @ estimate.covariance[own, own] @ slope)
    # An error is a sum of squares, to which the scatter of the estimate adds on average.
    # The prior is standard normal, and where it rules the estimate does not scatter.
    scatter = metric @ (estimate.covariance - estimate.covariance @ estimate.covariance)
    bias = float(np.trace(scatter))
    found = max(coherent[0] - bias, 0.0)
    # What the counts cannot tell of the coherent error, they have counted as noise.
    unseen = min(float(squares.sum()) - bias, max(incoherent, 0.0))
    # The slope at the estimate holds that scatter too, and so counts its variance twice.
    variance = 2 * abs(np.sum(scatter * scatter.T))
    coherent_doubt = np.sqrt(max(_spread(coherent) ** 2 - variance, variance))
    doubt = np.hypot(coherent_doubt, spread)
    loss = -(weights @ _survival(noisy)) @ strengths
    ghz = state_fidelities(matrices)[0] + weights @ state_fidelities(noisy) @ strengths
    return GateFigures(
        error=float(np.clip(found + max(incoherent, 0.0), 0, 1)),
        error_uncertainty=float(
            min(np.hypot(STANDARD_ERRORS * doubt, _FIRST_ORDER_DOUBT * incoherent) + bias / 2, 1)
        ),
        coherent_error=float(min(found, 1)),
        coherent_uncertainty=float(STANDARD_ERRORS * coherent_doubt + bias / 2 + unseen),
        gamma=gamma + float(terms[-1, 0]),
        gamma_uncertainty=float(STANDARD_ERRORS * _spread(terms[-1])),
        z_phases=tuple(terms[: model.body, 0].tolist()),
        zz_phases=tuple(terms[model.body : -1, 0].tolist()),
        leakage=float(max(1 - _survival(matrices)[0], 0.0)),
        loss=float(max(loss, 0.0)),
        ghz_fidelity=float(np.clip(ghz, 0, 1)),
    )


def probe_error(model: Model, parameters: Floats, gate: Operations, gamma: float) -> float:
    """Return the infidelity of |+…+⟩ after the gate, which is a quick coherent error."""
    final = Machines(model, parameters[:, None]).play(_from_plus(model, gate)).amplitudes
    return float(1 - abs(np.vdot(_ideal_state(model, gamma), final)) ** 2)


def error_metric(model: Model, parameters: Floats, gate: Operations) -> Floats:
    """Return H such that an error δ of the parameters adds about δ·H·δ to the gate's error."""
    count = model.coherent_count
    nudged = parameters[:, None] + _NUDGE * np.eye(model.count, count + 1, 1)
    final = Machines(model, nudged).play(_from_plus(model, gate)).amplitudes
    slopes = (final[:, 1:] - final[:, :1]) / _NUDGE
    slopes -= np.outer(final[:, 0], final[:, 0].conj() @ slopes)
    # The phase of an amplitude that has clearly leaked is of no account.
    leaked = np.where(np.isin(np.arange(len(final)), _qubit_states(model)), 0, final[:, 0])[:, None]
    slopes -= 1j * leaked * (leaked.conj() * slopes).imag / (np.abs(leaked) ** 2 + _CLEAR_LEAK)
    return np.pad((slopes.conj().T @ slopes).real, (0, model.count - count))


def _site_corrections(model: Model, parameters: Floats, pulse: Operations) -> Floats:
    """Return the θ of the exp(−iθZ) that makes each atom answer one pulse as their mean does."""
    alike = parameters * model.common
    machines = Machines(model, np.column_stack([parameters, alike]))
    real, wanted = machines.play(_from_plus(model, pulse)).amplitudes[_qubit_states(model)].T
    return z_corrections(real * wanted.conj(), 0.0)


def _from_plus(model: Model, gate: Operations) -> Operations:
    plus = Turn(np.pi / 2, -np.pi / 2, 0.0, tuple(range(model.body)), True)
    first, *rest = gate.stages
    return gate._replace(stages=(first._replace(turns=(plus, *first.turns)), *rest))


def _ideal_state(model: Model, gamma: float) -> Complexes:
    state = np.zeros(3**model.body, complex)
    state[_qubit_states(model)] = ideal_gate(model.body, gamma) / 2 ** (model.body / 2)
    return state


def _qubit_states(model: Model) -> np.ndarray:
    return Cluster(model.interactions).qubit_states


def _qubit_matrices(machines: Machines, gate: Operations) -> tuple[Complexes, Floats]:
    """Return each column's map on the qubits, which is 0 if it lost an atom, and the weights."""
    finals = [machines.play(gate, start) for start in range(2**machines.model.body)]
    matrices = np.stack([own.amplitudes[_qubit_states(machines.model)] for own in finals], axis=1)
    return matrices * finals[0].present.all(axis=0), finals[0].weights


def _spread(values: Floats) -> float:
    """Return the standard error of a figure, from its values after each small nudge."""
    return float(np.linalg.norm(values[1:] - values[0]) / _SMALL)


def _survival(matrices: Complexes) -> Floats:
    return np.asarray(np.sum(np.abs(matrices) ** 2, axis=(0, 1)) / len(matrices))


def _phase_terms(excess: Complexes) -> Floats:
    """Return the θ of exp(+iθ·P) in a diagonal, for P = each Z, each ZZ and the product of all."""
    body = len(excess).bit_length() - 1
    spins, z = spin_table(body), z_corrections(excess[:, 0], 0.0)
    rest = excess * np.exp(-1j * spins @ z)[:, None]
    phases = wrap_angles(np.angle(rest) - np.angle(rest.sum(axis=0)))
    sets = [*combinations(range(body), 1), *combinations(range(body), 2)][: None if body > 2 else 2]
    products = np.array([spins[:, atoms].prod(axis=1) for atoms in (*sets, range(body))])
    terms: Floats = products @ phases / len(spins)
    terms[:body] += z[:, None]
    return terms


def with_site_angles(
    pulse: TunedPulse, model: Model, parameters: Floats, gate: Operations, places: Floats
) -> TunedPulse:
    """Return the pulse with a light shift for each atom, if they differ enough to be worth it."""
    angles, repeats = np.zeros((2, model.body))
    for stage in gate.stages:
        if is_same_pulse(signature(stage.light.rabi, stage.light.detuning), pulse.played):
            alone, lit = Operations((stage._replace(turns=()),), (), False), list(stage.atoms)
            angles[lit] = _site_corrections(model, parameters, alone)[lit]
            repeats[lit] += 1
    if np.sum((angles * repeats) ** 2) < _WORTH_A_SHIFT:
        return pulse
    sites = np.column_stack([places, angles]).round(5)
    return pulse.model_copy(update={"site_angles": tuple(map(tuple, sites.tolist()))})
