"""One pulse on many draws of a cluster at once, by Strang splitting.

Every shot has its own positions, detunings and Ω, so a hundred atoms need a hundred solutions for
each shot and layer. The propagator would take seconds for those. Here a step is a phase on every
state and then one rotation of every atom, on sixteen clusters at a time. ``gate_solver`` chooses
the step by comparing with the propagator.
"""

from dataclasses import dataclass

import numpy as np

from rydparity.common.arrays import Complexes, Floats, Ints, level_table, place_values
from rydparity.common.compute.compiled_loops import cached_loop
from rydparity.common.compute.vectors import LANES, load, splat, store
from rydparity.common.units import NS
from rydparity.physics.cluster import Cluster, R, pair_energy
from rydparity.physics.propagator import Drive

LARGEST_ANGLE = 1.0  # rad of Ω·step, up to which the series of sine and cosine are exact to 1e-9


@dataclass(frozen=True, eq=False)
class SplitCluster(Cluster):
    """A cluster that ``split_evolve`` solves, with ``blockaded`` as that function takes it."""

    blockaded: bool = False

    def evolve(self, drive: Drive, start: Complexes | None = None) -> Complexes:
        return self._solve(drive, start, record=False)[0]

    def history(self, drive: Drive, start: Complexes | None = None) -> Complexes:
        return self._solve(drive, start, record=True)

    def _solve(self, drive: Drive, start: Complexes | None, *, record: bool) -> Complexes:
        excited = self.levels == R
        energies = pair_energy(excited, self.interactions) + (excited * self.shifts).sum(axis=1)
        start = (~excited.any(axis=1)).astype(complex) if start is None else start
        return split_evolve(drive, energies[None], np.ones(1), start[None], self.blockaded, record)


def average_over_steps(drive: Drive, step: float) -> Drive:
    """Return the drive as constant over equal steps of at most ``step`` ns."""
    total = len(drive.rabi)
    count = int(np.ceil(total * drive.step / step))
    edges = np.linspace(0, total, count + 1)
    whole = np.minimum(edges.astype(int), total - 1)
    powers = np.arange(1, 5)
    means = []
    for cubics in (drive.rabi, drive.detuning):
        before = np.append(0, np.cumsum(cubics @ (1 / powers)))[whole]
        within = (cubics[whole] * (edges - whole)[:, None] ** powers / powers).sum(axis=1)
        means.append(np.outer(np.diff(before + within) * count / total, [1, 0, 0, 0]))
    return Drive(means[0], means[1], drive.step * total / count)


def split_evolve(
    drive: Drive,
    energies: Complexes,
    scales: Floats,
    starts: Complexes,
    blockaded: bool,
    record: bool = False,
) -> Complexes:
    """Return the states of many clusters after a drive that is constant in each of its steps.

    Args:
        drive: As ``average_over_steps`` returns it.
        energies: Shape (clusters, 3**atoms). Each state's energy without the drive, in rad/µs.
        scales: The factor on each cluster's Ω.
        starts: The states before the drive, with the shape of the energies.
        blockaded: Whether some energies E are too large for the step h to resolve. Their phase in a
            step is then 2 atan(Eh/2) and not Eh. It never comes round to a false resonance, and
            gives the other states their right shift Ω²/4E however large Eh is.
        record: Return instead the first cluster's state before the drive and after each step.
    """
    count, size = energies.shape
    atoms, step = round(np.log(size) / np.log(3)), drive.step * NS
    excited = level_table(atoms) == R
    atom, upper = np.nonzero(excited.T)  # One atom's rotation must be whole before the next.
    pairs = np.column_stack([upper, upper + place_values(atoms, 3)[atom]])
    numbers = excited.sum(axis=1)
    phases = energies * step / 2
    halves = np.exp(phases.imag - 1j * (np.arctan(phases.real) if blockaded else phases.real))
    # With this factor on |r⟩, the rotation of a step is real.
    rabi, drifts = drive.rabi[:, 0], np.exp(0.5j * step * drive.detuning[:, 0])
    gauges = -1j * np.exp(-1j * np.angle(rabi))
    leaving = np.append(1, gauges * drifts)
    turns = np.vander(leaving[:-1] * drifts / gauges, atoms + 1, increasing=True)
    states = _into_lanes(starts / halves)
    history = np.empty((len(rabi) + 1 if record else 0, size), complex)
    padded = np.pad(scales, (0, -count % LANES))
    factors, angles = _into_lanes(halves**2), np.abs(rabi) * step / 2
    _play_steps(states, factors, padded, angles, turns, numbers, pairs, history)
    if record:
        history[0] = starts[0] / halves[0]
        return history * halves[0] * np.vander(leaving, atoms + 1, increasing=True)[:, numbers]
    parts = states.reshape(-1, size, 2, LANES).transpose(2, 0, 3, 1).reshape(2, -1, size)[:, :count]
    return (parts[0] + 1j * parts[1]) * halves * leaving[-1] ** numbers


def _into_lanes(numbers: Complexes) -> Floats:
    """Return rows of sixteen clusters each: for every state, their real and imaginary parts."""
    padded = np.pad(numbers, ((0, -len(numbers) % LANES), (0, 0)))
    parts = np.stack([padded.real, padded.imag]).reshape(2, -1, LANES, numbers.shape[1])
    raw = np.empty(parts.size + LANES)
    lanes = raw[-raw.ctypes.data % 64 // raw.itemsize :][: parts.size]
    lanes[:] = parts.transpose(1, 3, 0, 2).ravel()
    return lanes.reshape(parts.shape[1], -1)


@cached_loop(nogil=True)
def _play_steps(
    states: Floats,
    factors: Floats,
    scales: Floats,
    angles: Floats,
    turns: Complexes,
    numbers: Ints,
    pairs: Ints,
    history: Complexes,
) -> None:
    """In each step, multiply a state with n atoms in |r⟩ by its factor and ``turns[step, n]``.

    Then rotate each of the ``pairs`` of states, which differ in one atom's |r⟩ or |g⟩.
    """
    for row in range(len(states)):
        state, factor, one = states[row], factors[row], splat(scales, 1.0)
        for step in range(len(angles)):
            for index in range(len(numbers)):
                at, turn = 2 * LANES * index, turns[step, numbers[index]]
                a, b = splat(state, turn.real), splat(state, turn.imag)
                c, d = load(factor, at), load(factor, at + LANES)
                a, b = a * c - b * d, a * d + b * c
                c, d = load(state, at), load(state, at + LANES)
                store(state, at, a * c - b * d)
                store(state, at + LANES, a * d + b * c)
            angle = splat(scales, angles[step]) * load(scales, LANES * row)
            cosine = sine = one
            for n in range(8, 0, -2):
                cosine = one - cosine * angle * angle * splat(scales, 1 / (n * (n - 1)))
                sine = one - sine * angle * angle * splat(scales, 1 / (n * (n + 1)))
            sine = sine * angle
            for pair in range(len(pairs)):
                for part in (0, LANES):
                    up, down = 2 * LANES * pairs[pair, 0] + part, 2 * LANES * pairs[pair, 1] + part
                    excited, ground = load(state, up), load(state, down)
                    store(state, up, cosine * excited + sine * ground)
                    store(state, down, cosine * ground - sine * excited)
            for index in range(len(numbers) if len(history) else 0):
                at = 2 * LANES * index
                history[step + 1, index] = complex(state[at], state[at + LANES])
