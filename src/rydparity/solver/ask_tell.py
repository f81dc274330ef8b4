"""A QAOA loop that a machine of the user's samples for."""

from pathlib import Path

from rydparity.parity.counts_file import CountsLike
from rydparity.parity.lay_out import LayoutLike, ProblemLike, encode_problem
from rydparity.simulators.circuits.angles import Angles, AnglesLike
from rydparity.simulators.circuits.gate_noise import GateNoise
from rydparity.solver.loop import Loop
from rydparity.solver.result import Solution
from rydparity.solver.solve import run_settings


class Run:
    """A loop that any machine can sample for. ``start_run`` or ``Run.load`` gives one.

    Example:
        >>> import rydparity as rp
        >>> run = rp.start_run(rp.Problem.from_terms({("a", "b"): 1.0}))
        >>> len(run.ask())
        3
        >>> run.tell({"0": 100, "1": 400})
        -0.6
    """

    def __init__(self, _loop: Loop) -> None:
        self._loop = _loop

    @classmethod
    def load(cls, path: str | Path) -> "Run":
        """From a file that ``save`` wrote, or a checkpoint of ``solve``."""
        return cls(Loop.load(path))

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write everything that it needs to go on."""
        self._loop.save(path, overwrite=overwrite)

    @property
    def evaluations(self) -> int:
        """How many answers it has been told."""
        return self._loop.evaluations

    def ask(self) -> Angles:
        """The angles to measure next. They stay the same until ``tell`` is called."""
        return self._loop.ask()

    def tell(self, counts: CountsLike) -> float:
        """Give the counts measured at the angles asked for, and get their mean energy."""
        return self._loop.tell(counts)

    def solution(self) -> Solution:
        """The result so far. It does not change the run."""
        return self._loop.solution()


def start_run(
    problem: ProblemLike,
    *,
    depth: int | None = None,
    angles: AnglesLike | None = None,
    layout: LayoutLike = None,
    optimizer: str = "spsa",
    constraint_strength: float | None = None,
    seed: int = 0,
) -> Run:
    """A loop to drive with ``ask`` and ``tell``. ``solve`` explains the arguments."""
    encoding = encode_problem(problem, layout)
    settings = run_settings(
        encoding, "external", optimizer, depth, angles, 500, constraint_strength, GateNoise(), seed
    )
    return Run(Loop.begin(encoding, settings))
