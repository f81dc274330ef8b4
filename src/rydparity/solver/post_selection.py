"""Post-selection on the shots that lost no atom."""

from collections.abc import Sequence
from dataclasses import dataclass

from rydparity.common.errors import InputError, warn
from rydparity.scoring.control_shots import Readout
from rydparity.scoring.verdict import format_share
from rydparity.shots.counts.counts_file import Measurement
from rydparity.shots.shots import Shots
from rydparity.solver.run_file import Evaluation


@dataclass(frozen=True, eq=False)
class KeptShots:
    """The shots that are judged.

    Attributes:
        shots: Those that were kept.
        readout: The errors that remain in them, which a fair control has too.
        share: Their share of all that were measured, or None without post-selection.
        note: A sentence that says so, or nothing without post-selection.
    """

    shots: Shots
    readout: Readout
    share: float | None = None
    note: str = ""


def keep_shots(measured: Measurement, readout: Readout, post_select: bool) -> KeptShots:
    """Return all the shots, or with ``post_select`` those that lost no atom.

    Raises:
        InputError: Post-selection would leave no shot.
    """
    shots = measured.shots
    if not post_select:
        return KeptShots(shots, readout)
    whole = shots.spins.all(axis=1)
    if not whole.any():
        raise InputError(
            f"{measured.name}: every shot has lost an atom, so post-selection keeps none; "
            "leave out --post-select to use the atoms that remain"
        )
    if whole.all():
        warn(
            f"{measured.name}: no shot marks a lost atom with x, so post-selection has nothing to "
            "select on and keeps them all. A readout that cannot see loss writes a lost atom as 0"
        )
    kept = Shots(shots.spins[whole], shots.counts[whole])
    share = kept.total / shots.total
    note = (
        f"Post-selection kept the {kept.total:,} of {shots.total:,} shots that lost no atom, "
        f"which is {format_share(share)}."
    )
    return KeptShots(kept, readout.without_marked_loss(shots), share, note)


def warn_of_mixed_selection(kept: KeptShots, history: Sequence[Evaluation]) -> None:
    """Warn if only one of a loop's last evaluation and its next is post-selected."""
    if history and (history[-1].kept_share is None) != (kept.share is None):
        which = "not " * (kept.share is not None)
        warn(
            f"evaluation {len(history)} was {which}post-selected, unlike this one. The optimiser "
            "compares their energies, so tell them all in the same way"
        )
