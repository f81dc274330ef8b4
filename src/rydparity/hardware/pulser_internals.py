"""Every use of Pulser's private code. It is the reason why Pulser's version is pinned.

When Pulser is upgraded, this is the one file to compare with the new release.
"""

import copy
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Generic, TypeVar
from unittest import mock

import pulser
from pulser.backend import (
    BitStrings,
    EmulationConfig,
    EmulatorBackend,
    Observable,
    Operator,
    Results,
    State,
)
from pulser.backend.operator import FullOp
from pulser.devices._device_datacls import BaseDevice as BaseDevice
from pulser.json.abstract_repr import deserializer
from pulser.noise_model import _doppler_sigma, _register_sigma_xy_z

from rydparity.hardware.sequence_schema import validate_quickly

_State = TypeVar("_State", bound=State)


def channel_schedules(sequence: pulser.Sequence) -> Mapping[str, Any]:
    """Return Pulser's record of each declared channel, with its time slots."""
    return sequence._schedule


def recorded_calls(sequence: pulser.Sequence) -> Sequence[Any]:
    """Return the calls that built the sequence, each with ``name``, ``args`` and ``kwargs``."""
    return sequence._calls


def uses_slm_mask(sequence: pulser.Sequence) -> bool:
    """Tell whether the sequence hides atoms from its first pulse with an SLM mask."""
    return sequence._slm_mask_dmm is not None


def doppler_spread(temperature: float) -> float:
    """Return the standard deviation of Pulser's Doppler shift in rad/µs, at a temperature in µK."""
    return _doppler_sigma(temperature * 1e-6)


def position_spread(temperature: float, waist: float, depth: float) -> tuple[float, float]:
    """Return an atom's spread across and along its trap in µm. The arguments are in µK, µm, µK."""
    return _register_sigma_xy_z(temperature, waist, depth)


def backend_inputs(backend: EmulatorBackend) -> tuple[pulser.Sequence, EmulationConfig]:
    """Return the sequence and the configuration that Pulser's base class has checked."""
    return backend._sequence, backend._config


def requested_shots(observable: BitStrings, config: EmulationConfig) -> int:
    """Return the observable's own number of shots, or else the configuration's."""
    return observable._num_shots or config.default_num_shots


def store_result(results: Results, observable: Observable, time: float, value: Any) -> None:
    """Record an observable's value at a time that is a fraction of the sequence's duration."""
    results._store(observable=observable, time=time, value=value)


def given_amplitudes(state: State) -> Mapping[str, complex] | None:
    """Return the amplitudes that a state was made from, if ``from_state_amplitudes`` made it."""
    return state._amplitudes


def given_operations(operator: Operator) -> FullOp[complex] | None:
    """Return the terms that an operator was made from, if ``from_operator_repr`` made it."""
    return operator._operations


class ConfigBase(EmulationConfig):
    """Pulser's ``EmulationConfig``, for a backend with its own types of state and operator.

    From Pulser 1.10 on, a backend converts the states and operators that it is given to those.
    """

    def __init_subclass__(cls, state: type[State], operator: type[Operator]) -> None:
        cls._state_type, cls._operator_type = state, operator


class StateBase(State[complex, float]):
    """Pulser's ``State``, with a public name for the constructor that subclasses must give."""

    @classmethod
    @abstractmethod
    def from_amplitudes(cls, atoms: int, amplitudes: Mapping[str, complex]) -> Any:
        """Make a state from the amplitudes of basis states, which are strings such as "ggr"."""

    @classmethod
    def _from_state_amplitudes(
        cls, *, eigenstates: Any, n_qudits: int, amplitudes: Mapping[str, complex]
    ) -> tuple[Any, Mapping[str, complex]]:
        given = {word: complex(value) for word, value in amplitudes.items()}
        return cls.from_amplitudes(n_qudits, given), given


class OperatorBase(Operator[complex, complex, _State], Generic[_State]):
    """Pulser's ``Operator``, with a public name for the constructor that subclasses must give."""

    @classmethod
    @abstractmethod
    def from_operations(cls, operations: FullOp[complex]) -> Any:
        """Make an operator from Pulser's sum of products of one-atom operators."""

    @classmethod
    def _from_operator_repr(
        cls, *, eigenstates: Any, n_qudits: int, operations: FullOp[complex]
    ) -> tuple[Any, FullOp[complex]]:
        return cls.from_operations(operations), operations


def retimed_copy(
    sequence: pulser.Sequence,
    new_time: Callable[[int], int],
    new_pulse: Callable[[str, int, pulser.Pulse], pulser.Pulse],
) -> pulser.Sequence:
    """Return a copy that is only good for sampling, with every time in ns mapped to a new one.

    ``new_pulse`` gets each pulse behind its channel's name and its old start.
    """
    twin = copy.copy(sequence)
    twin._schedule = copy.copy(sequence._schedule)
    for name, schedule in sequence._schedule.items():
        twin._schedule[name] = copy.copy(schedule)
        twin._schedule[name].slots = [
            slot._replace(
                type=new_pulse(name, slot.ti, slot.type)
                if isinstance(slot.type, pulser.Pulse)
                else slot.type,
                ti=new_time(slot.ti),
                tf=new_time(slot.tf),
            )
            for slot in schedule.slots
        ]
    return twin


@contextmanager
def sharing_constant_waveforms() -> Iterator[None]:
    """Let Pulser's reader make equal constant waveforms once. Each keeps a sample for every ns."""
    read, known = deserializer._deserialize_waveform, {}

    def read_once(entry: dict[str, Any], variables: Any) -> Any:
        if entry.get("kind") != "constant" or variables:
            return read(entry, variables)
        if (key := repr(entry)) not in known:
            known[key] = read(entry, variables)
        return known[key]

    with mock.patch.object(deserializer, "_deserialize_waveform", read_once):
        yield


@contextmanager
def validating_quickly() -> Iterator[None]:
    """Let Pulser's reader check one of each kind of operation and sample against its schema."""
    with mock.patch.object(deserializer, "validate_abstract_repr", validate_quickly):
        yield
