"""The limits of a deflector, which points all its beams at the same atoms."""

from collections.abc import Collection, Iterator

import pulser

from rydparity.hardware.limits.violation import Violation
from rydparity.hardware.profiles.profile import QUBIT_BASIS
from rydparity.hardware.timeline import Slot, Track, read_tracks


def deflector_violations(
    sequence: pulser.Sequence, steered: Collection[str], settling: int
) -> Iterator[Violation]:
    """Yield a violation for each pulse that starts before the deflector can point at its atoms.

    ``steered`` are the sequence's names of the deflector's channels. It starts to move when the
    last light on other atoms has died away, and then takes ``settling`` ns.
    """
    tracks = [track for track in read_tracks(sequence) if track.name in steered]
    lit = [(slot, track) for track in tracks for slot in track.slots if _is_lit(slot, track)]
    longest_wait = settling + 2 * max((track.channel.rise_time for track in tracks), default=0)
    recent: list[tuple[Slot, Track]] = []
    for slot, track in sorted(lit, key=lambda entry: entry[0].start):
        recent = [entry for entry in recent if entry[0].end + longest_wait > slot.start]
        elsewhere = [(_dark_from(s, t), t.name) for s, t in recent if s.targets != slot.targets]
        recent.append((slot, track))
        if not elsewhere:
            continue
        dark, other = max(elsewhere)
        if (gap := slot.start - dark) < settling:
            value = f"{gap:,} ns after the light of {other} on other atoms"
            if gap < 0:
                value = f"lit together with {other}, on other atoms"
            limit, place = f"{settling:,} ns to settle", f"{track.name}, t = {slot.start} ns"
            yield Violation("deflector", value, limit, place, f"start {settling - gap:,} ns later")


def _is_lit(slot: Slot, track: Track) -> bool:
    """A Raman channel's detuning is a light shift, so it takes light even where Ω is zero."""
    if (pulse := slot.pulse) is None:
        return False
    shifts = track.channel.basis == QUBIT_BASIS and pulse.detuning.samples.as_array().any()
    return bool(shifts or pulse.amplitude.samples.as_array().any())


def _dark_from(slot: Slot, track: Track) -> int:
    assert slot.pulse is not None
    return slot.end + int(slot.pulse.fall_time(track.channel))
