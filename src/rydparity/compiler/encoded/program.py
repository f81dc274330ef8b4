"""A compiled program of the ansatz ``encoded``."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from matplotlib.figure import Figure

from rydparity.compiler.angle_choice import AngleChoice
from rydparity.compiler.draft import Draft, Setup
from rydparity.compiler.encoded.fault_rates import fault_rates
from rydparity.compiler.encoded.forecast import EncodedForecast
from rydparity.compiler.encoded.forecaster import DepthCurve, EncodedProblem
from rydparity.compiler.forecast.forecast import PassedOver
from rydparity.compiler.program import Program, list_crosstalk_cautions
from rydparity.export.depth_figure import depth_figure
from rydparity.geometry.rounds import Rounds
from rydparity.physics.noise.table import lab_noise
from rydparity.qaoa.angles import array_to_angles
from rydparity.qaoa.encoded import plays_fields
from rydparity.scoring.control_shots import Readout


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EncodedProgram(Program):
    """A program whose free atoms carry the answer. Its forecast is of the answers, by depth."""

    _problem: EncodedProblem = field(repr=False)
    _curve: DepthCurve | None = field(default=None, repr=False)

    @classmethod
    def of(
        cls,
        draft: Draft,
        problem: EncodedProblem,
        curve: DepthCurve | None = None,
        passed_over: tuple[PassedOver, ...] = (),
    ) -> "EncodedProgram":
        """Return the program of a draft. It keeps the ``curve`` by which it was chosen, if any."""
        return cls(
            sequence=draft.written.sequence,
            profile=draft.setup.machine,
            protocol=draft.setup.protocol,
            angles=array_to_angles(draft.choice.angles),
            warnings=(*draft.setup.cautions, *list_crosstalk_cautions(draft)),
            _written=draft.written,
            _limits=draft.setup.limits,
            _draft=draft,
            _passed_over=passed_over,
            _problem=problem,
            _curve=curve,
        )

    @cached_property
    def forecast(self) -> EncodedForecast:
        curve = self._curve or curve_of(self._draft, self._problem)
        return replace(curve.forecast(self._draft.choice.angles), passed_over=self._passed_over)

    @property
    def rounds(self) -> Rounds:
        plaquettes = [set(members) for members in self.layout.constraints]
        around: list[list[int]] = [[] for _ in self.layout.sites]
        for index, members in enumerate(plaquettes):
            for atom in members:
                around[atom].append(index)
        return tuple(
            tuple(sorted({k for lit in each for k in around[lit[0]] if plaquettes[k] >= {*lit}}))
            for each in self._plan.lit()
        )

    def _of_draft(self, draft: Draft) -> Program:
        return self.of(draft, self._problem)

    def _forecast_figures(self) -> dict[str, Figure]:
        forecast = self.forecast.as_dict()
        return {"forecast": depth_figure(forecast)} if forecast["by_depth"] else {}

    def _angle_entries(self) -> dict[str, Any]:
        return {"method": self._draft.choice.method, "constraint_strength": None, "energy": None}


def build_draft(setup: Setup, choice: AngleChoice) -> Draft:
    """Plan the gates and write the sequence, or raise a ``CheckFailedError``."""
    return Draft.build(setup, setup.plan(choice), choice)


def curve_of(draft: Draft, problem: EncodedProblem) -> DepthCurve:
    """Return the forecasts of any depth, at the rates of faults that this draft's layers have."""
    if not any(plays_fields(draft.choice.angles)):  # It has no gate whose errors could be taken.
        draft = draft.at(problem.angles.at_depth(1))
    noise = lab_noise(draft.setup.machine)
    return DepthCurve(
        problem, fault_rates(problem.ansatz, draft), Readout.of(noise), noise.sees_loss
    )
