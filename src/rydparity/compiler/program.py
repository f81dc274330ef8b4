"""A compiled parity QAOA program."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from matplotlib.figure import Figure

from rydparity.common.arguments import check_types
from rydparity.common.errors import warn
from rydparity.compiler.angle_choice import AngleChoice
from rydparity.compiler.draft import Draft
from rydparity.compiler.encoded.forecast import EncodedForecast
from rydparity.compiler.exportable import Exportable
from rydparity.compiler.forecast.forecast import GATES_COST_MORE, Forecast, PassedOver
from rydparity.export.figures import forecast_figure
from rydparity.export.targets.manifest import program_entries
from rydparity.geometry.rounds import Rounds
from rydparity.hardware.register_atoms import names_of
from rydparity.parity.encoding import Encoding
from rydparity.parity.layout import Layout
from rydparity.problems.polynomial import Problem
from rydparity.qaoa.angles import (
    Angles,
    AnglesLike,
    angles_to_array,
    array_to_angles,
    load_angles,
)
from rydparity.qaoa.ansatz import Ansatz
from rydparity.qaoa.model import ParityModel
from rydparity.scoring.verdict import entangles


@dataclass(frozen=True, kw_only=True, eq=False)
class Program(Exportable):
    """A sequence that runs parity QAOA for one problem.

    Attributes:
        sequence: An ordinary ``pulser.Sequence``, on the profile's device.
        profile: The machine that it is for.
        protocol: The gate protocol's name.
        angles: One ``Layer`` for each step of depth.
        warnings: What must be known before it is run.
    """

    angles: Angles
    _draft: Draft = field(repr=False)
    _passed_over: tuple[PassedOver, ...] = field(default=(), repr=False)

    @check_types
    def with_angles(self, layers: AnglesLike) -> "Program":
        """Return the same program at other angles, which are played as given.

        The layout, the register and the pulse designs are kept, and so are the rounds while they
        meet the crosstalk budget. The new program has its own checks and forecast.

        Args:
            layers: The layers' angles in rad, or their file. There may be more or fewer than now.

        Returns:
            A new program. This one is unchanged.

        Raises:
            InputError: The angles cannot be used.
            ViolationError: The profile cannot run the new sequence.
            CheckFailedError: No pulse was found within the profile's limits.
        """
        given = self._ansatz.played_angles(angles_to_array(load_angles(layers, self.ansatz)))
        return warn_of_program(self._of_draft(self._draft.at(AngleChoice(given))))

    def _of_draft(self, draft: Draft) -> "Program":
        return program_of(draft)

    @cached_property
    def forecast(self) -> Forecast | EncodedForecast:
        """What the program will show on its machine, and whether it is worth running."""
        draft = self._draft
        found = draft.setup.forecaster.forecast(
            draft.choice.angles, draft.noisy_energy, draft.noise.noise
        )
        return replace(found, passed_over=self._passed_over)

    @property
    def ansatz(self) -> str:
        """The name of its ansatz: ``paper`` or ``encoded``."""
        return self._ansatz.name

    @property
    def free_atoms(self) -> tuple[str, ...]:
        """The ids of the atoms that carry the answer. Under the ansatz ``paper`` there are none."""
        names = names_of(self.sequence.register)
        return tuple(names[atom] for atom in self._ansatz.free_atoms)

    @property
    def _ansatz(self) -> Ansatz:
        return self._draft.setup.ansatz

    @property
    def _encoding(self) -> Encoding:
        return self._draft.setup.forecaster.encoding

    @property
    def _model(self) -> ParityModel:
        return self._draft.setup.forecaster.model

    @property
    def problem(self) -> Problem:
        """The optimisation problem that was compiled."""
        return self._encoding.problem

    @property
    def layout(self) -> Layout:
        """The parity layout, which says where each atom stands and which term it carries."""
        return self._encoding.layout

    @property
    def rounds(self) -> Rounds:
        """For each illumination round, indices into ``layout.constraints``."""
        return self._plan.rounds

    @property
    def crosstalk(self) -> float:
        """The error that the worst plaquette takes from its neighbours, in the worst layer."""
        return float(self._plan.crosstalk.max(initial=0.0))

    def _figures(self, round: int | None) -> dict[str, Figure]:
        return super()._figures(round) | self._forecast_figures()

    def _forecast_figures(self) -> dict[str, Figure]:
        return {"forecast": forecast_figure(self.forecast.as_dict())}

    def _repr_html_(self) -> str:
        return self.forecast._repr_html_() + super()._repr_html_()

    def _purpose_entries(self) -> dict[str, Any]:
        return program_entries(self._ansatz, self.angles, self.rounds)

    def _quality_entries(self) -> dict[str, Any]:
        return super()._quality_entries() | {
            "forecast": self.forecast.as_dict(),
            "read_as": self.problem.summary(),
            "crosstalk": {
                "worst_plaquette": self.crosstalk,
                "budget": self._draft.setup.options.crosstalk_budget,
            },
            "angle_choice": self._angle_entries(),
        }

    def _angle_entries(self) -> dict[str, Any]:
        choice = self._draft.choice
        ideal = self._draft.setup.forecaster.ideal.energy(choice.angles)
        return {
            "method": choice.method,
            "constraint_strength": self._model.strength,
            "energy": None if choice.is_given or ideal.uncertainty else ideal.value,
        }


def program_of(draft: Draft, passed_over: tuple[PassedOver, ...] = ()) -> Program:
    """Return the program of a draft, which was chosen in place of those ``passed_over``."""
    return Program(
        sequence=draft.written.sequence,
        profile=draft.setup.machine,
        protocol=draft.setup.protocol,
        angles=array_to_angles(draft.choice.angles),
        warnings=(*draft.setup.cautions, *_list_cautions(draft, passed_over)),
        _written=draft.written,
        _limits=draft.setup.limits,
        _draft=draft,
        _passed_over=passed_over,
    )


def warn_of_program(program: Program) -> Program:
    """Give each of the program's warnings, and return it."""
    for caution in program.warnings:
        warn(caution)
    return program


def list_crosstalk_cautions(draft: Draft) -> list[str]:
    """Return a caution if the draft's rounds break the crosstalk budget."""
    plan, budget = draft.written.plan, draft.setup.options.crosstalk_budget
    if (worst := plan.crosstalk.max(initial=0.0)) <= budget:
        return []
    return [
        f"crosstalk is {worst:.3g} on the worst plaquette in each layer, against a budget of "
        f"{budget:g}: in {len(plan.rounds)} rounds the sequence does not play the "
        "program to that accuracy. Use `--rounds auto` to meet the budget"
    ]


def _list_cautions(draft: Draft, passed_over: tuple[PassedOver, ...]) -> list[str]:
    """Return what a user must know about the draft's rounds and angles."""
    plan, choice, cautions = draft.written.plan, draft.choice, list_crosstalk_cautions(draft)
    model = draft.setup.forecaster.model
    lit = entangles(model, choice.angles) and any(shape.rabi.any() for shape in plan.shapes())
    if choice.is_given or lit or not model.constraints:
        return cautions
    if costly := [other for other in passed_over if other.reason == GATES_COST_MORE]:
        cautions.append(
            f"no gate is played, since the gates of {costly[0].protocol} would cost more than they "
            f"gain: with them the energy would be about {costly[0].energy:.4g}. `--keep-gates` "
            "plays them all the same"
        )
    else:
        cautions.append(
            f"the best angles found at depth {len(choice.angles)} have γ so near a multiple of π/2 "
            "that the gates entangle next to nothing. `--depth auto` compares other depths"
        )
    return cautions
