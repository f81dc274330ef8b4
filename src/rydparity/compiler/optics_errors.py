"""The errors that a measured modulator and unequal sites leave, once pulses are corrected.

Both are the same in every shot. The sequence is reduced to rotations and diagonal gates, and each
cause then puts a factor on every amplitude of every gate.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from rydparity.common.arrays import Complexes, Floats
from rydparity.common.errors import UnsupportedError
from rydparity.compiler.placement import WrittenCircuit, write_circuit
from rydparity.emulation.reduction.circuit import PlayedRotation, SimultaneousGates, reduce_sequence
from rydparity.hardware.calibration_errors import apply_calibration_errors
from rydparity.hardware.measured.trap_array import AtomValues, uneven_light
from rydparity.hardware.profiles.measured_optics import atom_values
from rydparity.physics.cluster import Cluster
from rydparity.physics.error_budget import MODULATOR, UNEQUAL_SITES, ErrorBudget
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.table import lab_noise

_MAX_FOLLOWED_ATOMS = 16

_Step = PlayedRotation | SimultaneousGates


@dataclass(frozen=True, eq=False)
class _Leftover:
    """One cause's factors on the amplitudes: for each round of gates, (gates, 2**body) of them."""

    steps: Sequence[_Step]
    factors: Sequence[Complexes]

    def rates(self, atoms: int) -> Floats:
        """Return each atom's share of the gates' process infidelities, added up."""
        rates = np.zeros(atoms)
        for gates, factors in zip(_rounds(self.steps), self.factors, strict=True):
            errors = np.maximum(1 - np.abs(factors.mean(axis=1)) ** 2, 0.0)
            rates[gates.atoms] += errors[:, None] / gates.atoms.shape[1]
        return rates

    def state_infidelity(self, atoms: int) -> float:
        """Return that of the final state. Here the errors of repeated gates can interfere."""
        states = np.zeros((2,) * (atoms + 1), complex)  # The last axis: without, and with them.
        states[(0,) * atoms] = 1
        factors = iter(self.factors)
        for step in self.steps:
            if isinstance(step, PlayedRotation):
                for atom in step.atoms:
                    states = (step.unitary @ states.reshape(2**atom, 2, -1)).reshape(states.shape)
                continue
            phases = np.exp(1j * np.angle(step.gate.amplitudes))
            for members, own in zip(step.atoms, next(factors), strict=True):
                shape = [*(1 + np.isin(np.arange(atoms), members)), 2]
                states = states * np.column_stack([phases, phases * own]).reshape(shape)
        return max(1 - float(abs(np.vdot(states[..., 0], states[..., 1]))) ** 2, 0.0)


def with_optics_errors(budget: ErrorBudget, written: WrittenCircuit) -> ErrorBudget:
    """Return the budget with these causes, if the lab has them. Gates share each one equally."""
    atoms, count = len(written.sequence.register.qubit_ids), sum(g.count for g in budget.gates)
    errors, of_one_gate, method = {}, {}, budget.method
    for cause, leftover in _leftovers(written).items():
        rate = float(leftover.rates(atoms).sum()) if leftover else math.nan
        errors[cause], of_one_gate[cause] = -math.expm1(-rate), -math.expm1(-rate / max(count, 1))
        if leftover is None:
            method += f"; {cause} is not modelled"
        elif atoms <= _MAX_FOLLOWED_ATOMS and written.sequence.is_measured():
            errors[cause] = leftover.state_infidelity(atoms)
    gates = tuple(replace(gate, errors={**gate.errors, **of_one_gate}) for gate in budget.gates)
    return replace(budget, gates=gates, errors={**budget.errors, **errors}, method=method)


def optics_error_rates(written: WrittenCircuit) -> Floats:
    """Return how many errors each atom meets from these causes, with gates taken as independent."""
    atoms = len(written.sequence.register.qubit_ids)
    return sum(
        (each.rates(atoms) for each in _leftovers(written).values() if each), np.zeros(atoms)
    )


def noise_on_sites(written: WrittenCircuit) -> Noise:
    """Return the lab's noise, with the mean readout errors of the sites that the atoms are on."""
    noise = lab_noise(written.profile)
    if not written.profile.array:
        return noise
    own = atom_values(written.sequence.register, written.profile)
    return replace(
        noise, false_one=float(own.false_one.mean()), false_zero=float(own.false_zero.mean())
    )


@lru_cache(maxsize=1)
def _leftovers(written: WrittenCircuit) -> dict[str, _Leftover | None]:
    """Return what each of the lab's causes leaves, or None if the sequence cannot be reduced."""
    calibration = written.profile.calibration
    present = {MODULATOR: calibration.modulators, UNEQUAL_SITES: calibration.sites}
    found: dict[str, _Leftover | None] = dict.fromkeys(filter(present.get, present))
    try:
        steps = _reduce(written) if found else []
        if calibration.sites:
            values = atom_values(written.sequence.register, written.profile)
            found[UNEQUAL_SITES] = _Leftover(steps, list(_site_factors(steps, values)))
        if calibration.modulators:
            found[MODULATOR] = _Leftover(steps, _modulator_factors(steps, written))
    except UnsupportedError:
        pass
    return found


def _reduce(written: WrittenCircuit) -> list[_Step]:
    seen = apply_calibration_errors(written.sequence, written.profile.calibration)
    return [step for _, step in reduce_sequence(seen).steps]


def _rounds(steps: Sequence[_Step]) -> list[SimultaneousGates]:
    return [step for step in steps if isinstance(step, SimultaneousGates)]


def _modulator_factors(steps: Sequence[_Step], written: WrittenCircuit) -> list[Complexes]:
    """Compare the gates with those of a lab whose modulators are as the designs assume."""
    lab = written.profile
    lab = replace(lab, calibration=replace(lab.calibration, modulators=()))
    assumed = write_circuit(written.circuit, written.plan, written.sequence.register, lab)
    real, ideal = _rounds(steps), _rounds(_reduce(assumed))
    if [gates.atoms.tolist() for gates in real] != [gates.atoms.tolist() for gates in ideal]:
        raise UnsupportedError("the modulator changes which pulses make a gate")
    return [
        np.tile(_ratio(ours.gate.amplitudes, theirs.gate.amplitudes), (len(ours.atoms), 1))
        for ours, theirs in zip(real, ideal, strict=True)
    ]


def _site_factors(steps: Sequence[_Step], values: AtomValues) -> Iterator[Complexes]:
    solved: dict[object, Complexes] = {}
    for gates in _rounds(steps):
        rows, gate = [], gates.gate
        if len(gate.pulses) > 1:  # Each pulse then lights one atom, and is set for its site.
            if any(lit.sum() > 1 for lit in gate.lit):
                raise UnsupportedError("a gate has several pulses on several atoms")
            yield np.ones((len(gates.atoms), len(gate.amplitudes)), complex)
            continue
        scales, offsets = uneven_light(values, gates.lit)
        for members in gates.atoms:
            key = (gate, scales[members].tobytes(), offsets[members].tobytes())
            if key not in solved:
                cluster = Cluster(gate.interactions, -offsets[members], rabi_scales=scales[members])
                solved[key] = _ratio(
                    cluster.return_amplitudes(gate.pulses[0].drive), gate.amplitudes
                )
            rows.append(solved[key])
        yield np.array(rows)


def _ratio(real: Complexes, ideal: Complexes) -> Complexes:
    """Return the factors between two gates' amplitudes. Less leakage than designed is no gain."""
    return np.minimum(np.abs(real / ideal), 1.0) * np.exp(1j * np.angle(real / ideal))
