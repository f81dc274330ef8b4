"""Samples, a play list and triggers for any arbitrary waveform generator."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rydparity.common.progress import Progress
from rydparity.export.instruments import tracks as files
from rydparity.export.instruments.deflectors import Steering
from rydparity.export.instruments.interface import Finding, InstrumentTarget, Playback, Written
from rydparity.export.instruments.modulators import modulator_bursts, require_outputs
from rydparity.export.instruments.read_back import check_modulators
from rydparity.export.instruments.tracks import OutputTrack
from rydparity.export.instruments.triggers import (
    PATTERNS_FILE,
    TRIGGERS_FILE,
    high_spans,
    patterns_file,
)
from rydparity.export.targets.lab_files import csv_bytes


def write_samples(playback: Playback, progress: Progress) -> Written:
    """Make the segments, the play list and the triggers, and read the first two back."""
    require_outputs(playback)
    wiring, tracks = playback.wiring, dict[str, OutputTrack]()
    bursts = [modulator_bursts(name, playback) for name in wiring.outputs]
    for steering in [Steering(name, playback) for name in wiring.deflectors]:
        bursts += map(steering.bursts, (0, 1))
    edges = [
        [name, rise, fall - rise]
        for name in wiring.triggers
        for rise, fall in high_spans(name, playback)
    ]
    for number, (name, card) in enumerate(wiring.cards()):
        progress("sampling", number, len(bursts))
        tracks[name] = files.lay_out_track(name, number, card, bursts[number])
    made = files.track_files(tracks) | patterns_file(playback)
    made[TRIGGERS_FILE] = csv_bytes("trigger start_ns duration_ns", edges)
    outputs = [
        {"name": name, "sample_rate_mhz": card.sample_rate_mhz} | _describe(tracks[name])
        for name, card in wiring.cards()
    ]
    entries = {"lead_ns": playback.lead, "outputs": outputs}
    return Written(made, entries, check_samples(playback, made, progress), _notes(playback))


def check_samples(
    playback: Playback, made: Mapping[str, bytes], progress: Progress
) -> list[Finding]:
    """Read segments.npz and playlist.csv back through a wiring, and compare with the sequence."""
    tracks = files.read_track_files(made)
    steered = [Steering(name, playback).check(tracks) for name in playback.wiring.deflectors]
    return check_modulators(playback, tracks, progress) + steered


def _describe(track: OutputTrack) -> dict[str, Any]:
    peak = max((int(np.abs(data).max()) for data in track.segments.values()), default=0)
    return {
        "segments": len(track.segments),
        "plays": len(track.plays),
        "stored_samples": track.stored,
        "peak": round(peak / files.FULL_SCALE, 4),
    }


def _notes(playback: Playback) -> list[str]:
    """Return what the lab must see to itself, because the samples cannot."""
    wiring, pulses, notes = playback.wiring, playback.timeline.pulses, []
    rydberg = {pulse.channel for pulse in pulses if pulse.transition == "rydberg"}
    for name, output in wiring.outputs.items():
        if output.channel in rydberg:
            beam = output.shaped_beam_nm
            notes.append(
                f"{name} shapes "
                + (f"the {beam:g} nm beam" if beam else "one beam")
                + "; a second Rydberg beam must be on and constant throughout each gate. "
                + (
                    "The light shift that goes with the shaped beam's power is undone."
                    if output.light_shift
                    else "No light_shift is given, so none is undone."
                )
            )
    if wiring.deflectors:
        notes.append(
            "A deflector adds each tone's frequency and phase to its spot's light. The optics must "
            "cancel that, as opposite orders in the two beams of a two-photon drive do."
        )
    steered = {channel for pair in wiring.deflectors.values() for channel in pair.channels}
    if others := sorted({pulse.channel for pulse in pulses if pulse.mask} - steered):
        notes.append(
            f"No deflectors are wired for {' and '.join(others)}: {PATTERNS_FILE} says which atoms "
            "must be lit when."
        )
    return notes


AWG_TARGET = InstrumentTarget(
    write_samples,
    owns=(files.SEGMENTS_FILE, files.PLAYLIST_FILE, TRIGGERS_FILE, PATTERNS_FILE),
    remedy="Edges that are faster than the carrier need a higher carrier and sample rate, or a "
    "profile that gives the channel its bandwidth. Faint RF needs less gain behind the card.",
)
