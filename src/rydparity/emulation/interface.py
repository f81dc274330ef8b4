"""What an engine that plays Pulser sequences must provide."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import pulser
from pulser.backend.state import Eigenstate

from rydparity.common.arrays import Floats
from rydparity.common.compute.executors import ExecutorLike
from rydparity.common.progress import Progress, silent
from rydparity.physics.noise.model import Noise

MEMORY_LIMIT_GB = 4.0


@dataclass(frozen=True, eq=False, kw_only=True)
class PlayRequest:
    """A sequence to play, with modulation wherever a channel has a bandwidth.

    Attributes:
        sequence: A built sequence.
        noise: The noise to play it with.
        c6: The atoms' real C6 in rad/µs · µm⁶, or None if it is that of the sequence's device.
        levels: The level that reads as 0, and the level that reads as 1.
        shots: How many bit strings to draw.
        draws: How often the noise that is constant within a shot is drawn.
        memory_limit_gb: A register that needs more memory is refused.
        seed: Seeds the noise and the shots.
        progress: Is told how many trajectories have been played.
        executor: Where an engine whose shots are independent plays them, or None for this process.
        need_probabilities: Whether an engine that only draws shots must refuse.
    """

    sequence: pulser.Sequence
    noise: Noise = field(default_factory=Noise)
    c6: float | None = None
    levels: tuple[Eigenstate, Eigenstate] = ("g", "h")
    shots: int = 0
    draws: int = 1
    memory_limit_gb: float = MEMORY_LIMIT_GB
    seed: int = 0
    progress: Progress = silent
    executor: ExecutorLike | None = None
    need_probabilities: bool = False


@dataclass(frozen=True, eq=False)
class PlayResult:
    """The distribution and the shots that an engine found by playing a request.

    Attributes:
        probabilities: The probability of each string of the request's two levels, before
            readout error, with shape (2**atoms,). It is empty from an engine that only draws shots,
            and each of its shots is then independent of the others.
        counts: The shots, after readout error.
        error_estimate: The total variation that the engine's approximations are expected to cost.
        outside: Without probabilities, the share of the shots with an atom outside the two levels.
        spin_error_estimate: Without them, what the approximations may cost any one atom's ⟨Z⟩.
    """

    probabilities: Floats
    counts: Counter[str]
    error_estimate: float = 0.0
    outside: float = 0.0
    spin_error_estimate: float | None = None


@dataclass(frozen=True, kw_only=True)
class Engine:
    """An emulator of pulses.

    Attributes:
        title: What manifests and messages call it.
        play: Plays a request, or raises an ``UnsupportedError`` that says what it cannot treat.
        approximates: Whether its results come with an error estimate.
        checks_up_to: The most atoms on which it is quick enough to check a whole export.
        is_quick: Tells whether it would play a sequence of such a size in under a minute or so.
    """

    title: str
    play: Callable[[PlayRequest], PlayResult]
    approximates: bool
    checks_up_to: int
    is_quick: Callable[[pulser.Sequence], bool] = lambda sequence: True
