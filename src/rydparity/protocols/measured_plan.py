"""A plan whose budget and manifest know what was measured on the machine, and when."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from rydparity.circuits.circuit import Circuit
from rydparity.circuits.layers import ParityGates
from rydparity.hardware.learnt_response import is_at_spacing, latest_response, valid_records
from rydparity.hardware.profiles.measured_gates import MeasuredGate
from rydparity.hardware.profiles.profile import Profile
from rydparity.physics.error_budget import GateBudget
from rydparity.protocols.interface import GateProtocol
from rydparity.protocols.plan import Plan
from rydparity.protocols.table import PROTOCOLS


def with_measurements(plan: Plan, protocol: GateProtocol, profile: Profile) -> Plan:
    """Return the protocol's plan, with the errors that the profile has measured of its gates."""
    if not profile.measured_gates:
        return plan
    records = [
        record
        for record in valid_records(profile)
        if record.protocol in PROTOCOLS
        and PROTOCOLS[record.protocol] is protocol
        and is_at_spacing(record, profile)
    ]
    return cast(Plan, _MeasuredPlan(plan, records, latest_response(profile) is not None))


def nearest_record(records: Sequence[MeasuredGate], body: int, gamma: float) -> MeasuredGate | None:
    """Return the latest of the records that are nearest in size, and then in angle."""
    return min(
        reversed(records), key=lambda r: (abs(r.body - body), abs(r.gamma - gamma)), default=None
    )


@dataclass(frozen=True, eq=False)
class _MeasuredPlan:
    """A ``Plan`` that leaves all but its errors and their description to the one that it holds."""

    plan: Plan
    records: Sequence[MeasuredGate]
    is_tuned: bool

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "plan"), name)

    def for_circuit(self, circuit: Circuit) -> Plan:
        return cast(Plan, replace(self, plan=self.plan.for_circuit(circuit)))

    def gate_budgets(self, layers: Iterable[ParityGates] | None = None) -> list[GateBudget]:
        """Return the budgets, in which the pulses' own error is at least what was measured.

        That is the coherent error, or else whatever the measurement has surely shown beyond the
        profile's noise. A gate at another angle is taken to be no better than the nearest one.
        """
        budgets = self.plan.gate_budgets(layers)
        for index, budget in enumerate(budgets):
            if record := nearest_record(self.records, budget.body, budget.gamma):
                own = budget.errors["diabatic"]
                unexplained = record.error - record.error_uncertainty - (budget.total - own)
                measured = max(own, record.coherent_error, unexplained)
                budgets[index] = replace(budget, errors={**budget.errors, "diabatic": measured})
        return budgets

    def pulses(self) -> list[dict[str, Any]]:
        return [entry | self._describe(entry) for entry in self.plan.pulses()]

    def _describe(self, entry: dict[str, Any]) -> dict[str, Any]:
        """Say whether a gate was tuned, inferred or neither, and what was measured."""
        found: dict[str, Any] = {"tuning": "inferred" if self.is_tuned else "none"}
        if record := nearest_record(self.records, entry["body"], entry["gamma"]):
            is_same = record.body == entry["body"] and math.isclose(record.gamma, entry["gamma"])
            if is_same and record.response and entry.get("tuning") != "inferred":
                found["tuning"] = "tuned"
            kept = {"body", "gamma", "date", "error", "error_uncertainty", "coherent_error"}
            found["measured"] = record.model_dump(include=kept)
        return found
