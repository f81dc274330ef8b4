"""Many trajectories of one realisation, which share their work until something befalls one."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rydparity.common.arrays import Complexes, Floats, Ints
from rydparity.simulators.circuits.statevector import StateVector
from rydparity.simulators.pulses.fast.clusters import ClusterSolver, Factor
from rydparity.simulators.pulses.fast.state import FastState
from rydparity.simulators.pulses.fast.walker import Walker


@dataclass(frozen=True, eq=False)
class Branch:
    """Where some trajectories ended.

    Attributes:
        state: Normalised.
        trajectories: How many ended there.
        weight: For the branch in which nothing happened, its exact probability. Otherwise None.
    """

    state: FastState
    trajectories: int
    weight: float | None = None


def play_trajectories(
    solver: ClusterSolver, start: Complexes | None, count: int, rng: np.random.Generator
) -> Iterator[Branch]:
    """Each trajectory that met an event, and last those that met none."""
    realisation = solver.realisation
    atoms = len(realisation.interactions)
    spare = None
    main = Walker(solver, StateVector(atoms), start)
    for number, stage in enumerate(realisation.stages):
        main.rotate(stage.rotations)
        if count and stage.pulses:
            tables = main.quiet_tables(stage)
            bits = main.sample(rng, count)
            uniforms = rng.random((count, len(tables)))
            for struck in np.flatnonzero((uniforms >= _survival(tables, bits)).any(axis=1)):
                spare = spare or StateVector(atoms)
                walker = main.branch(spare)
                walker.pass_through(stage, bits[struck], uniforms[struck], rng)
                yield Branch(_finished(walker, solver, number + 1, rng).normalise(), 1)
                count -= 1
        main.pass_quietly(stage)
    del spare
    weight = main.squared_norm()
    yield Branch(main.state().normalise(), count, weight)


def _survival(tables: list[Factor], bits: Ints) -> Floats:
    return np.column_stack([abs(t[tuple(bits[:, list(atoms)].T)]) ** 2 for atoms, t in tables])


def _finished(
    walker: Walker, solver: ClusterSolver, first: int, rng: np.random.Generator
) -> FastState:
    for stage in solver.realisation.stages[first:]:
        walker.wait(stage.pulses[0].start if stage.pulses else solver.realisation.end, rng)
        walker.rotate(stage.rotations)
        if stage.pulses:
            clusters = sum(len(solver.partition(pulse).clusters) for pulse in stage.pulses)
            walker.pass_through(stage, walker.sample(rng, 1)[0], rng.random(clusters), rng)
    return walker.state()
