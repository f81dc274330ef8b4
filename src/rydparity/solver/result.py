"""The results of decoding shots and of running a QAOA loop, and how they are shown."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from html import escape

from rydparity.common.display import html_table, text_table
from rydparity.qaoa.angles import Angles
from rydparity.qaoa.table import DEFAULT_ANSATZ
from rydparity.scoring.scores import Score
from rydparity.scoring.verdict import format_mean, format_share, name_target
from rydparity.shots.answers import Answer

_Block = str | Sequence[Sequence[str]]
"""A paragraph, or a table whose first row is its header."""


@dataclass(frozen=True, kw_only=True)
class Decoding:
    """The answers in a set of shots, and how much of their quality is due to the gates.

    Attributes:
        answers: The answers, with the best first, and among equals the most frequent. Any that
            breaks a constraint of the problem comes after all that do not.
        shots: The number of shots that were decoded.
        shots_with_loss: The number of shots that had lost an atom.
        target: The objective that counts as success, in the problem's units.
        target_is_optimum: True if the target is the optimum, by enumeration. If not, it is the
            best that simulated annealing found, and a better objective counts as success too.
        heuristic_seconds: The CPU time that this annealing took, or None if there was none.
        measured: The score of the measured shots.
        gates_off: The control. Each figure is the best of several states that need no entangling
            gate, through the same decoder, with the same losses and the profile's readout errors.
        random: The score of 20,000 strings of random bits with the same losses.
        gates_lowered_energy: Whether the measured energy is below the control's, by three standard
            errors. It says that the gates work.
        gates_helped: Whether the decoded answers are better than the control's, by as much.
        verdict: One sentence that answers both questions, with the figures.
        notes: Sentences that say what the target, the control and the decoder were.
        mismatch: Why the shots cannot be this program's, such as a dead machine, or empty if they
            can be. If they cannot, both answers are no, whatever the scores are.
        read_as: The order in which the bits were read, and why. It is empty for simulated shots.
        kept_share: The share of the measured shots that post-selection kept, or None without it.
            Every other figure is of the kept shots.
        clean: Under the ansatz ``encoded``, the score of the shots that lost no atom, and whose
            atoms all came back to 0 but the free ones. It is None if there are no such shots.
        classical_decoder: Under the ansatz ``encoded``, a further control: the decoder's answers
            from atoms that see no gate. The other scores then use no decoder.
    """

    answers: tuple[Answer, ...]
    shots: int
    shots_with_loss: int
    target: float
    target_is_optimum: bool
    heuristic_seconds: float | None = field(compare=False)
    measured: Score
    gates_off: Score
    random: Score
    gates_lowered_energy: bool
    gates_helped: bool
    verdict: str
    notes: tuple[str, ...]
    mismatch: str = ""
    read_as: str = field(default="", compare=False)
    kept_share: float | None = None
    clean: Score | None = None
    classical_decoder: Score | None = None

    def __str__(self) -> str:
        return _as_text(self.verdict, self._blocks())

    def _repr_html_(self) -> str:
        return _as_html(self.verdict, self._blocks(), self.gates_helped)

    def _blocks(self) -> list[_Block]:
        raw = "clean" if self.classical_decoder else "uncorrected"
        rows = [("objective", "shots", raw, "assignment")]
        for a in self.answers:
            objective = _format_objective(a.objective, a.broken)
            assignment = _format_assignment(a.assignment)
            rows.append((objective, f"{a.count:,}", f"{a.raw_count:,}", assignment))
        warning = "" if self.answers[0].feasible else _NONE_FEASIBLE
        return [warning, rows, *_score_blocks(self), self.read_as]


@dataclass(frozen=True, kw_only=True)
class Solution:
    """The best angles and the best answer that a QAOA loop has found so far.

    Attributes:
        angles: The optimiser's best angles for each layer, in rad. ``compile`` takes them. With
            ``spsa`` they lie between the angles that were measured.
        objective: The objective of the best decoded shot, in the problem's units. It is None if
            nothing was measured, or if only a patch of the register could be simulated.
        assignment: The value of each of the user's own variables in that shot.
        feasible: Whether that assignment meets the problem's own constraints. One that does is
            always preferred, so False means that no shot did.
        broken: The names of the constraints that it breaks.
        raw_objective: The best objective among feasible shots that needed no correction, if any.
        energy: ⟨H_Z + strength · H_C⟩ in units of the largest field, obtained as ``method`` says.
        residual_energy: (energy − lowest) / (highest − lowest), which is known up to 26 atoms.
        energy_range: The lowest and the highest energy of any bit string, as used in that ratio.
        energies: The mean energy of each evaluation's shots.
        lowest_energies: The lowest energy among each evaluation's shots.
        tail_energies: With ``cvar``, the mean energy of each evaluation's low tail, which is what
            the loop lowered. Otherwise it is empty.
        final_shots: The decoding of up to 5,000 simulated shots at these angles, beside the
            control. It is None if a machine sampled, or if only a patch could be simulated.
        verdict: One sentence that says whether the gates helped, or why that is not known.
        method: A sentence that says what was sampled, and what the figures therefore mean.
        last_angles: If a machine sampled, the angles that gave the last of ``energies``.
        rejected: The evaluations, counted from 1, whose shots cannot be the program's. Neither
            the optimiser nor ``energy`` uses them.
        kept_shares: For each evaluation, the share of its shots that post-selection kept, or None
            if it was not post-selected. It is empty if none was.
        ansatz: The ansatz that the angles are for. Under ``encoded`` an answer is read from the
            free atoms, the energy is its H_Z, and ``raw_objective`` is the best of a clean shot.
    """

    angles: Angles
    objective: float | None
    assignment: dict[str, int | float] | None
    feasible: bool | None
    broken: tuple[str, ...]
    raw_objective: float | None
    energy: float | None
    residual_energy: float | None
    energy_range: tuple[float, float] | None
    energies: tuple[float, ...]
    lowest_energies: tuple[float, ...]
    tail_energies: tuple[float, ...]
    final_shots: Decoding | None
    verdict: str
    method: str
    last_angles: Angles = ()
    rejected: tuple[int, ...] = ()
    kept_shares: tuple[float | None, ...] = ()
    ansatz: str = DEFAULT_ANSATZ

    def __str__(self) -> str:
        return _as_text(self.verdict, self._blocks())

    def _repr_html_(self) -> str:
        helped = self.final_shots.gates_helped if self.final_shots else None
        return _as_html(self.verdict, self._blocks(), helped)

    def _blocks(self) -> list[_Block]:
        rows = []
        if self.assignment is not None and self.objective is not None:
            raw = "none" if self.raw_objective is None else f"{self.raw_objective:.12g}"
            objective = _format_objective(self.objective, self.broken)
            which = "before any correction" if self.ansatz == DEFAULT_ANSATZ else "in a clean shot"
            rows.append(("best objective", f"{objective} ({which}: {raw})"))
            rows.append(("assignment", _format_assignment(self.assignment)))
        if self.last_angles:
            rows.append(("last measured", f"energy {self.energies[-1]:.4f}, at these angles"))
            rows += _angle_rows(self.last_angles)
        if self.kept_shares and (kept := self.kept_shares[-1]):
            rows.append(("post-selection", f"kept {format_share(kept)} of those shots"))
        if self.energy is not None:
            rows.append(("recent energy" if self.last_angles else "energy", f"{self.energy:.4f}"))
        if self.residual_energy is not None:
            rows.append(("residual energy", f"{self.residual_energy:.4f}"))
        rejected = f", of which {len(self.rejected):,} earned no credit" * bool(self.rejected)
        rows += [("evaluations", f"{len(self.energies):,}{rejected}"), ("method", self.method)]
        if self.last_angles:
            rows.append(
                ("best angles", "the optimiser's estimate, which may not have been measured")
            )
        rows += _angle_rows(self.angles)
        warning = _NONE_FEASIBLE if self.feasible is False else ""
        scores = _score_blocks(self.final_shots) if self.final_shots else []
        return [warning, [("", ""), *rows], *scores]


_NONE_FEASIBLE = "No shot gave a feasible answer: each one breaks a constraint of the problem."


def _angle_rows(angles: Angles) -> list[tuple[str, str]]:
    return [
        (f"layer {number}", f"α {a.alpha:+.4f}  β {a.beta:+.4f}  γ {a.gamma:+.4f}")
        for number, a in enumerate(angles, start=1)
    ]


def _format_objective(objective: float, broken: Sequence[str]) -> str:
    if not broken:
        return f"{objective:.12g}"
    more = f" and {len(broken) - 1:,} more" if len(broken) > 1 else ""
    return f"{objective:.12g}, infeasible: breaks {broken[0]}{more}"


def _format_assignment(assignment: dict[str, int | float]) -> str:
    return " ".join(f"{name}={value}" for name, value in assignment.items())


def _shares(label: str, figure: str, scores: Iterable[Score]) -> tuple[str, ...]:
    cells = []
    for score in scores:
        low, high = map(format_share, getattr(score, f"{figure}_interval"))
        cells.append(f"{format_share(getattr(score, figure))} ({low[:-1]}–{high[:-1]})")
    return label, *cells


def _means(label: str, figure: str, scores: Iterable[Score]) -> tuple[str, ...]:
    pairs = ((getattr(score, figure), getattr(score, f"{figure}_error")) for score in scores)
    return label, *(format_mean(*pair) for pair in pairs)


def _count_shots(count: int, kind: str = "") -> str:
    return f"{count:,} {kind}shot{'s' * (count != 1)}"


def _decoded_tables(found: Decoding) -> list[_Block]:
    """Tabulate the shots beside the control and random bits, once for each question."""
    scores = (found.measured, found.gates_off, found.random)
    columns = (_count_shots(found.shots), "gates off", "random bits")
    target = name_target(found.target_is_optimum)
    working = [
        ("Do the gates work?", *columns),
        _means("energy, as measured", "energy", scores),
        _shares("all plaquettes hold", "valid", scores),
        _shares(f"at {target}, as measured", "raw_success", scores),
    ]
    helping = [
        ("Do they help to solve it?", *columns),
        _shares(f"at {target}, decoded", "decoded_success", scores),
        _means("mean decoded objective", "mean_objective", scores),
    ]
    if any(score.feasible < 1 for score in scores):
        helping.insert(1, _shares("feasible, decoded", "feasible", scores))
    return [working, helping]


def _free_atom_tables(found: Decoding, classical: Score) -> list[_Block]:
    """Tabulate all shots and the clean ones beside the three controls, a row for each."""
    named = {f"all {_count_shots(found.shots)}": found.measured}
    if found.clean:
        named[_count_shots(found.clean.shots, "clean ")] = found.clean
    named |= {"gates off": found.gates_off, "classical decoder": classical}
    scores = [*named.values(), found.random]
    columns = [
        ("", *named, "random bits"),
        _means("mean objective", "mean_objective", scores),
        _shares(f"at {name_target(found.target_is_optimum)}", "decoded_success", scores),
    ]
    if any(score.feasible < 1 for score in scores):
        columns.append(_shares("feasible", "feasible", scores))
    return [list(zip(*columns, strict=True)), "" if found.clean else "No shot is clean."]


def _score_blocks(found: Decoding) -> list[_Block]:
    """Return the tables of scores, and the notes on them."""
    classical, notes = found.classical_decoder, list(found.notes)
    tables = _free_atom_tables(found, classical) if classical else _decoded_tables(found)
    if found.heuristic_seconds is not None:
        notes[0] += f" It took {found.heuristic_seconds:.2g} s."
    if found.shots_with_loss:
        notes.append(f"{found.shots_with_loss:,} of the shots had lost an atom.")
    notes.append("Brackets are 95% intervals, and ± is one standard error.")
    return [*tables, "\n".join(notes)]


def _as_text(verdict: str, blocks: Iterable[_Block]) -> str:
    parts = (b if isinstance(b, str) else text_table(b).lstrip("\n") for b in blocks)
    return "\n\n".join(filter(None, (verdict, *parts)))


def _as_html(verdict: str, blocks: Iterable[_Block], helped: bool | None) -> str:
    """Show the verdict beside a bar that is green for yes, amber for no and grey for unknown."""
    colour = {True: "#2e8540", False: "#d98200", None: "#888888"}[helped]
    style = f"border-left:4px solid {colour};padding-left:0.6em"
    html = f'<p style="{style}"><strong>{escape(verdict)}</strong></p>'
    for block in filter(None, blocks):
        if isinstance(block, str):
            html += "<p>" + escape(block).replace("\n", "<br>") + "</p>"
        else:
            html += html_table(block)
    # MathJax would read the text between two dollar signs in names as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'
