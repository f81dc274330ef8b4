"""Holograms for the traps, and for each pattern of atoms that a local beam lights."""

import io
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from PIL import Image as Pictures

from rydparity.common.errors import InputError, warn
from rydparity.common.progress import Progress
from rydparity.export.instruments.holograms import Image, Lens
from rydparity.export.instruments.interface import Finding, InstrumentTarget, Playback, Written
from rydparity.export.instruments.triggers import PATTERNS_FILE, pattern_changes, patterns_file

_MAX_UNEVENNESS = 0.02  # of the mean intensity
_ROUNDING_PERCENT = 0.1  # of Ω. Phases of 8 bits cannot keep atoms much darker.
_FULLEST_AMPLITUDE = 0.6
"""The root of the share of the light that the fullest pattern gets. The rest keeps atoms dark."""


def write_holograms(playback: Playback, progress: Progress) -> Written:
    """Make each SLM's holograms, and find the light that their 8-bit phases give each atom."""
    if not playback.wiring.slms:
        raise InputError("the wiring has no [slms.NAME] section; `instruments --new` shows one")
    files, holograms, findings = patterns_file(playback), [], []
    summaries: list[dict[str, Any]] = []
    for number, (name, slm) in enumerate(playback.wiring.slms.items()):
        own, spots = list[dict[str, Any]](), []
        for pattern, image, lit, light in _make_holograms(name, playback, progress):
            Pictures.fromarray(image).save(buffer := io.BytesIO(), "PNG", compress_level=1)
            files[file := f"slm{number}-{pattern}.png"] = buffer.getvalue()
            spots.append(light[lit] ** 2)
            stray = 100 * light[~lit].max(initial=0) / light[lit].mean()
            entry = {"file": file, "slm": name, "pattern": pattern, "spots": len(spots[-1])}
            own.append(entry | {"efficiency": spots[-1].sum(), "stray_rabi_percent": stray})
        if not own:  # Its channels play nothing in this sequence.
            continue
        mean = np.concatenate(spots).mean()
        for entry, intensities in zip(own, spots, strict=True):
            entry["unevenness"] = np.abs(intensities / mean - 1).max()
        worst = max(own, key=lambda entry: entry["unevenness"])
        what = f"the spots of {name}, read back", "unevenness", float(worst["unevenness"])
        findings.append(Finding(*what, _MAX_UNEVENNESS, worst["spots"], worst["file"]))
        stray, assumed = (
            max(e["stray_rabi_percent"] for e in own),
            100 * playback.profile.stray_rabi,
        )
        summaries.append(
            {"name": name, "holograms": len(own), "spot_share": float(mean)}
            | {"unevenness": what[2], "stray_rabi_percent": float(stray) if slm.channels else None}
            | {"profile_assumes_percent": round(assumed, 9) if slm.channels else None}
        )
        if stray > max(assumed, _ROUNDING_PERCENT):
            warn(
                f"the holograms of {name} put up to {stray:.2g}% of Ω on atoms that should be "
                f"dark, but the error budget has the profile's stray_rabi_percent, {assumed:g}"
            )
        holograms += own
    entries = {"slms": summaries, "holograms": holograms}
    return Written(files, entries, findings, list(_notes(playback)))


def _make_holograms(
    name: str, playback: Playback, progress: Progress
) -> Iterator[tuple[str, Image, np.ndarray, np.ndarray]]:
    """Yield each pattern's name and hologram, which places it lights, and each one's amplitude."""
    slm, timeline = playback.wiring.slms[name], playback.timeline
    if not slm.channels:
        lens = Lens.of(name, slm, np.vstack([timeline.positions, timeline.empty_traps]))
        image = lens.trap_hologram()
        yield "traps", image, np.ones(len(lens.places), bool), np.abs(lens.light(image))
        return
    lens = Lens.of(name, slm, timeline.positions)
    patterns = {key: p.atoms for p, key in pattern_changes(playback) if p.channel in slm.channels}
    # Every spot of every pattern gets the same light, so that one response holds for them all.
    amplitude = _FULLEST_AMPLITUDE / np.sqrt(max(map(len, patterns.values()), default=1))
    for done, (pattern, atoms) in enumerate(patterns.items()):
        progress(f"holograms of {name}", done, len(patterns))
        lit = np.isin(np.arange(len(timeline.ids)), atoms)
        image = lens.pattern_hologram(lit, amplitude)
        yield pattern, image, lit, np.abs(lens.light(image))


def _notes(playback: Playback) -> Iterator[str]:
    yield (
        "The holograms are for ideal optics and point-like pixels. Add your SLM's wavefront "
        "correction, and even the spots out with a camera."
    )
    for name, slm in playback.wiring.slms.items():
        own = [pulse for pulse in playback.timeline.pulses if pulse.channel in slm.channels]
        pauses = [b.start - a.start - a.duration for a, b in pairwise(own) if a.atoms != b.atoms]
        if pauses:
            yield (
                f"{name} has as little as {min(pauses):,} ns to change its pattern. If it is "
                "slower, put its time into the profile's retarget_ns and compile again."
            )


SLM_TARGET = InstrumentTarget(
    write_holograms,
    owns=("slm*-traps.png", "slm*-pattern-*.png", PATTERNS_FILE),
    remedy="The spots may be too wide for the atoms' spacing: use a wider beam or a shorter focus.",
)
