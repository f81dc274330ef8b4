"""What a measurement and a tuning return."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from rydparity.common.arguments import check_types
from rydparity.common.display import Printed, text_table
from rydparity.common.errors import warn
from rydparity.common.writing import json_bytes, write_folder
from rydparity.export.summary import Mood
from rydparity.hardware.learnt_response import valid_records
from rydparity.hardware.profiles.measured_gates import MeasuredGate
from rydparity.hardware.profiles.profile import Profile
from rydparity.hardware.profiles.writer import profile_text
from rydparity.lab.tuning import report
from rydparity.lab.tuning.fit.gate_error import GateFigures
from rydparity.lab.tuning.loop import Loop
from rydparity.lab.tuning.progress_file import BatchSummary, CurvePoint, LoopState, MeasuredFigures
from rydparity.protocols.plan import PulseShape

_POOR_MISFIT = 2.0
_CLEARLY_WORSE = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class _Result(Printed, ABC):
    profile: Profile = field(repr=False)
    shots: int
    sequences: int
    _title: str = field(repr=False)

    def __str__(self) -> str:
        return f"{self._headline()[0]}\n\n{text_table(self._rows())}"

    @abstractmethod
    def as_dict(self) -> dict[str, Any]:
        """Return the figures, for JSON."""

    @abstractmethod
    def figures(self) -> dict[str, Figure]:
        """Draw the report's pictures."""

    @abstractmethod
    def _headline(self) -> tuple[str, Mood]:
        """Return the sentence that the reader needs most, and its mood."""

    @abstractmethod
    def _rows(self) -> list[tuple[str, str]]:
        """Return the table of figures."""

    @check_types
    def export(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write profile.toml, report.html and result.json.

        Args:
            folder: The folder to write to.
            overwrite: Whether those files are replaced in a folder that is in use.

        Raises:
            InputError: The folder is not empty and ``overwrite`` is not set, or it is not writable.
        """
        page = report.render(self._title, self._headline(), self._rows(), self.figures())
        document = {"format": "rydparity-gate-result", "version": 1, **self.as_dict()}
        files = {"profile.toml": profile_text(self.profile).encode(), "report.html": page}
        write_folder(
            Path(folder), files | {"result.json": json_bytes(document)}, overwrite=overwrite
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class GateMeasurement(_Result):
    """A gate as the machine plays it, free of the errors of preparation and readout.

    Uncertainties are 2.5 standard errors, with an allowance for the fit's approximations.

    Attributes:
        profile: The profile with this measurement, which budgets and forecasts then take in.
        shots: The shots that were played.
        sequences: The number of times that the machine was handed a sequence.
        error: 1 − average gate fidelity.
        error_uncertainty: Its uncertainty.
        coherent_error: The part that is the same in every shot, which tuning can take away unless
            it comes from the Raman pulses or from atoms that see different Ω.
        coherent_uncertainty: Its uncertainty.
        gamma: The angle γ that is really played, in rad.
        gamma_uncertainty: Its uncertainty.
        z_phases: For each atom, the θ in rad of a leftover exp(+iθZ).
        zz_phases: The same for ZZ, on the pairs (0, 1), (0, 2), … of three or four atoms.
        leakage: The probability that a gate leaves some atom in |r⟩ in every shot alike.
        loss: The probability that noise takes some atom out of the qubit in a gate.
        ghz_fidelity: The fidelity of the state that the gate makes of |+…+⟩. At γ = π/4 that is a
            GHZ state, and otherwise one with unequal weights.
    """

    error: float
    error_uncertainty: float
    coherent_error: float
    coherent_uncertainty: float
    gamma: float
    gamma_uncertainty: float
    z_phases: tuple[float, ...]
    zz_phases: tuple[float, ...]
    leakage: float
    loss: float
    ghz_fidelity: float
    _wanted: float = field(repr=False)
    _budget: float = field(repr=False)
    _points: tuple[CurvePoint, ...] = field(repr=False)

    def as_dict(self) -> dict[str, Any]:
        """Return the figures.

        Returns:
            A dictionary for JSON, with every attribute but the profile.
        """
        names = (*GateFigures.model_fields, "shots", "sequences")
        return {name: getattr(self, name) for name in names}

    def figures(self) -> dict[str, Figure]:
        """Draw the counts beside the fit.

        Returns:
            Matplotlib figures by name: ``fringes``, ``decay`` and ``ghz``.
        """
        return report.measurement_figures(self._points, self._wanted, self.ghz_fidelity)

    def _headline(self) -> tuple[str, Mood]:
        text = f"The gate's error is {_with_uncertainty(self.error, self.error_uncertainty)}"
        if self.coherent_error > max(self.coherent_uncertainty, 0.2 * self.error):
            return f"{text}, of which {self.coherent_error:.2g} is coherent: tune it.", "doubtful"
        return f"{text}. Too little of it is surely coherent for tuning to help.", "good"

    def _rows(self) -> list[tuple[str, str]]:
        pairs = combinations(range(len(self.z_phases)), 2)
        zz = (f"{a}–{b}: {x:+.3f}" for (a, b), x in zip(pairs, self.zz_phases, strict=False))
        return [
            ("error", _with_uncertainty(self.error, self.error_uncertainty)),
            ("coherent part", _with_uncertainty(self.coherent_error, self.coherent_uncertainty)),
            ("the profile's budget", f"{self._budget:.2g}"),
            ("γ", f"{self.gamma:.4f} ± {self.gamma_uncertainty:.4f}, for {self._wanted:.4f}"),
            ("leftover Z, in rad", "  ".join(f"{x:+.3f}" for x in self.z_phases)),
            *([("leftover ZZ, in rad", "  ".join(zz))] if self.zz_phases else []),
            ("leakage to |r⟩", f"{self.leakage:.1e}"),
            ("loss", f"{self.loss:.1e}"),
            ("GHZ fidelity", f"{self.ghz_fidelity:.4f}"),
            ("shots", f"{self.shots:,}, in {self.sequences} sequences"),
        ]


@dataclass(frozen=True, kw_only=True, eq=False)
class GateTuning(_Result):
    """The outcome of tuning a gate. Both gates were measured on shots that the tuning did not use.

    Attributes:
        profile: The profile with which ``gate``, ``compile`` and circuits play the better gate.
        shots: The shots that were played, the measurements' included.
        sequences: The number of times that the machine was handed a sequence.
        improved: Whether the tuned gate was surely better. If not, the profile keeps the old one.
        before: The gate as the profile played it before.
        after: The gate as ``profile`` plays it.
    """

    improved: bool
    before: GateMeasurement
    after: GateMeasurement
    _tuned: GateMeasurement = field(repr=False)
    _moved: str = field(repr=False)
    _rounds: tuple[BatchSummary, ...] = field(repr=False)
    _shapes: tuple[tuple[PulseShape, PulseShape], ...] = field(repr=False)

    def as_dict(self) -> dict[str, Any]:
        """Return the figures.

        Returns:
            A dictionary for JSON, with every attribute but the profile, and with ``batches``.
        """
        own = {name: getattr(self, name) for name in ("improved", "shots", "sequences")}
        gates = {"before": self.before.as_dict(), "after": self.after.as_dict()}
        return own | gates | {"batches": [each.model_dump() for each in self._rounds]}

    def figures(self) -> dict[str, Figure]:
        """Draw the course of the tuning, and the measurement of the tuned gate.

        Returns:
            Matplotlib figures by name: ``course``, ``pulses``, ``fringes``, ``decay`` and ``ghz``.
        """
        course = report.course_figure(self._rounds, self.after._budget)
        pulses = report.pulses_figure(self._shapes)
        return {"course": course, "pulses": pulses, **self._tuned.figures()}

    def _headline(self) -> tuple[str, Mood]:
        old, new = (
            _with_uncertainty(g.error, g.error_uncertainty) for g in (self.before, self._tuned)
        )
        if self.improved:
            return f"Tuning took the gate's error from {old} to {new}.", "good"
        return f"The old gate is kept: its error is {old}, and the tuned one's {new}.", "neutral"

    def _rows(self) -> list[tuple[str, str]]:
        old = _with_uncertainty(self.before.coherent_error, self.before.coherent_uncertainty)
        moved = [("atoms", self._moved)] if self._moved else []
        return [*moved, ("coherent part before", old), *self.after._rows()]


def _with_uncertainty(value: float, uncertainty: float) -> str:
    return (
        f"{value:.2g} ± {uncertainty:.1g}" if value < 0.01 else f"{value:.3f} ± {uncertainty:.3f}"
    )


def result_of(loop: Loop, state: LoopState) -> GateMeasurement | GateTuning:
    """Return the result of a loop that is done."""
    assert state.old
    earlier = [record for record in valid_records(loop.machine) if loop.is_own(record)]
    before = _measurement(loop, state, state.old, earlier[-1] if earlier else loop.blank_record())
    if (misfit := (state.new or state.old).misfit) > _POOR_MISFIT:
        warn(
            f"the counts scatter {misfit:.1f} times as much about the fit as shot noise explains, "
            "so the machine drifts or has a flaw that the fit lacks; the uncertainties are widened"
        )
    if not (state.new and state.candidate):
        return before
    tuned = _measurement(loop, state, state.new, state.candidate)
    doubt = (before.coherent_uncertainty**2 + tuned.coherent_uncertainty**2) ** 0.5
    # The survey played the old gate too, and may have shown its error more sharply.
    at_most = tuned.coherent_error + tuned.coherent_uncertainty
    improved = (
        before.coherent_error - tuned.coherent_error > doubt
        or state.rounds[0].coherent_error > _CLEARLY_WORSE * at_most
    ) and tuned.error < before.error + before.error_uncertainty
    after = tuned if improved else before
    gates = loop.old_gate, loop.gate_of(state.candidate)
    shapes = (gate.written.plan.shapes() for gate in gates)
    old, new = (gate.profile.spacing for gate in gates)
    return GateTuning(
        profile=after.profile,
        shots=after.shots,
        sequences=after.sequences,
        improved=improved,
        before=before,
        after=after,
        _title=after._title,
        _tuned=tuned,
        _moved=f"now {new:.3f} µm apart, not {old:.3f}" * (improved and abs(new - old) > 1e-4),
        _rounds=state.rounds,
        _shapes=tuple(zip(*shapes, strict=True)),
    )


def _measurement(
    loop: Loop, state: LoopState, finding: MeasuredFigures, record: MeasuredGate
) -> GateMeasurement:
    figures, task = finding.figures, loop.task
    errors = figures.model_dump(include={"error", "error_uncertainty", "coherent_error"})
    if finding is state.new:  # The loop knows the tuned gate's error better than one batch does.
        errors["coherent_error"] = max(figures.coherent_error - figures.coherent_uncertainty, 0.0)
        errors["coherent_error"] = min(max(errors["coherent_error"], state.doubt), 1.0)
    record = record.model_copy(update=errors | {"date": state.date, "shots": state.shots_used})
    # The order of the tunings says which is the latest, and a mere measurement leaves it alone.
    records = [record if loop.is_own(own) else own for own in valid_records(loop.machine)]
    if finding is state.new or record not in records:
        records = [*loop.other_records(), record]
    return GateMeasurement(
        **dict(figures),
        profile=replace(loop.lab, measured_gates=tuple(records)),
        shots=state.shots_used,
        sequences=sum(each.sequences for each in state.rounds),
        _title=f"the {task.body}-body gate of {task.protocol} on {loop.lab.name}, {state.date}",
        _wanted=task.gamma,
        _budget=loop.budget,
        _points=finding.points,
    )
