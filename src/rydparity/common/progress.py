"""The callback through which a long computation reports its progress."""

import time
from collections.abc import Callable

_SETTLING_TIME = 1.0  # s

Progress = Callable[[str, int, int], None]
"""Called with the name of the stage, the steps done and the steps in all."""


def silent(stage: str, done: int, total: int) -> None:
    """Report nothing. This is the default wherever a ``Progress`` callback is taken."""


def describe_duration(seconds: float) -> str:
    """Return words such as "about 20 s" or "about 14 min"."""
    return f"about {max(seconds, 1):.0f} s" if seconds < 100 else f"about {seconds / 60:.0f} min"


class TimeLeft:
    """An estimate of the time that a stage still needs, from the pace of its later steps."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._stage = ""
        self._marks: list[tuple[int, float]] = []

    def describe(self, stage: str, done: int, total: int) -> str:
        """Take note of a report, and return words such as "about 20 s left", or none as yet."""
        now = self._clock()
        if stage != self._stage or not self._marks or done < self._marks[-1][0]:
            self._stage, self._marks = stage, []
        if not self._marks or done > self._marks[-1][0]:
            self._marks.append((done, now))
        # The first steps may have waited for the compiler, or have been replayed from a journal.
        first, then = self._marks[len(self._marks) // 3]
        if done == first or done >= total or now - self._marks[0][1] < _SETTLING_TIME:
            return ""
        return f"{describe_duration((now - then) * (total - done) / (done - first))} left"
