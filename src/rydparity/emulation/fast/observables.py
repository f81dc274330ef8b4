"""Pulser's observables, averaged over the branches of an emulation."""

import copy
import math
from typing import Any

import numpy as np
from pulser.backend import (
    BitStrings,
    CorrelationMatrix,
    EmulationConfig,
    Energy,
    EnergySecondMoment,
    EnergyVariance,
    Expectation,
    Fidelity,
    Observable,
    Occupation,
    StateResult,
)
from pulser.backend.observable import AggregationMethod
from pulser.backend.state import Eigenstate

from rydparity.common.errors import UnsupportedError
from rydparity.emulation.core.operator import FastOperator
from rydparity.emulation.core.state import LEVELS, FastState
from rydparity.emulation.fast.averages import Mean
from rydparity.emulation.fast.trajectories import FinalState


class Average:
    """The value of one observable at one time, in the mixture of all branches.

    Attributes:
        coherence: From 0 to 1, how much it reads of the coherence between |r⟩ and other levels.
    """

    def __init__(
        self,
        observable: Observable,
        config: EmulationConfig,
        hamiltonian: FastOperator,
        one_state: Eigenstate,
        levels: str,
    ) -> None:
        self._config, self._hamiltonian, self._mean = config, hamiltonian, Mean()
        self.coherence, self._levels = 0.0, levels
        own = copy.copy(observable)
        if isinstance(own, Occupation | CorrelationMatrix):
            own.one_state = own.one_state or one_state
            self._levels = "".join(LEVELS)  # A level that nothing reaches is simply empty.
        elif isinstance(own, Fidelity):
            own.state = target = FastState.of(own.state)
            if "r" in "".join(target.levels):
                in_qubits = target.probabilities("gh").sum()
                norm = np.vdot(target.amplitudes, target.amplitudes).real
                self.coherence = math.sqrt(max(1 - in_qubits / (norm or 1.0), 0.0))
        elif isinstance(own, Expectation):
            own.operator = operator = FastOperator.from_operator(own.operator)
            self.coherence = min(operator.rydberg_link(), 1.0)
        elif isinstance(own, Energy | EnergySecondMoment | EnergyVariance):
            self.coherence = min(hamiltonian.rydberg_link(), 1.0)
        # A variance is not linear in the state, so its two moments are averaged.
        self._is_variance = isinstance(own, EnergyVariance)
        self._parts = [EnergySecondMoment(), Energy()] if self._is_variance else [own]

    def add(self, branch: FinalState) -> None:
        """Evaluate the observable on one branch."""
        state = branch.state.in_basis(self._levels)
        values = [
            part.apply(config=self._config, state=state, hamiltonian=self._hamiltonian)
            for part in self._parts
        ]
        self._mean.add(branch, np.asarray(values))

    def result(self) -> Any:
        """Return the value over the branches that have been added, as numbers or lists of them."""
        values = self._mean.result().tolist()
        return values[0] - values[1] ** 2 if self._is_variance else values[0]


def require_averageable(observable: Observable, atoms: int, repeats: int) -> None:
    """Refuse an observable that has no value on so many atoms and draws of the noise."""
    if isinstance(observable, Fidelity) and FastState.of(observable.state).n_qudits != atoms:
        raise UnsupportedError(f"the state in {observable.tag} must have {atoms} atoms")
    if isinstance(observable, Expectation):
        products = FastOperator.from_operator(observable.operator).products
        if any(atom >= atoms for _, matrices in products for atom in matrices):
            raise UnsupportedError(f"the operator in {observable.tag} must be for {atoms} atoms")
    if isinstance(observable, BitStrings | StateResult):
        return
    has_value = isinstance(observable, EnergyVariance) and repeats == 1
    if not has_value and observable.default_aggregation_method != AggregationMethod.MEAN:
        raise UnsupportedError(f"{observable.tag} cannot be averaged over trajectories")
