"""A sequence as plain tables and masks, for a control system without Pulser."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from itertools import chain
from typing import Any

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.common.errors import require_range, warn
from rydparity.common.units import MHZ
from rydparity.export.interface import Export, ExportTarget
from rydparity.export.masks import MaskFrame, footprint_outlines
from rydparity.export.pulse_errors import MAX_ADDED_ERROR, Light, PulseEmulator, running_area
from rydparity.export.timeline import TimedPulse, Timeline
from rydparity.hardware.profiles.loader import parse_profile
from rydparity.hardware.slow_rotations import SHORTEST_SLOW_PULSE

FORMAT, VERSION = "rydparity-lab", 1
FOLDER = "lab"
SAMPLE_RATE_MHZ, PIXEL_UM = 1000.0, 0.25


def require_lab_settings(sample_rate_mhz: float, pixel_um: float) -> None:
    """Raise ``InputError`` if the sample rate or the masks' pixel size is out of range."""
    require_range("the sample rate in MHz", sample_rate_mhz, 10, 20_000)
    require_range("the pixel size in µm", pixel_um, 0.02, 2)


def lab_files(export: Export) -> dict[str, bytes]:
    """Return the lab files by their paths in the export. docs/formats.md describes them."""
    timeline, margin = export.timeline, export.beam_margin
    ids, positions, masks = timeline.ids, timeline.positions, timeline.masks
    frame = MaskFrame.around(positions, margin, export.pixel_um)
    timing = (
        [
            *(light.start, light.duration, _escape_formula(light.channel), light.transition),
            *(light.waveform, light.phase, light.mask, " ".join(ids[k] for k in light.atoms)),
        ]
        for light in timeline.pulses
    )
    # The same footprints come up in many masks, so each is outlined and written out only once.
    distinct = list(dict.fromkeys(group for groups in masks.values() for group in groups))
    outlines = dict(zip(distinct, footprint_outlines(positions, distinct, margin), strict=True))
    in_pixels = {group: frame.to_pixels(polygon) for group, polygon in outlines.items()}
    as_text = {group: json.dumps(polygon) for group, polygon in outlines.items()}
    # A slow rotation is written as its first and its last sample, which version 1 does not know.
    held = [name for name, samples in timeline.waveforms.items() if _is_held(samples)]
    rows = {
        name: _resample(samples / MHZ, export.sample_rate_mhz).round(9)
        for name, samples in timeline.waveforms.items()
    }
    document = {
        "format": FORMAT,
        "version": 2 if held else VERSION,
        **({"held_waveforms": held} if held else {}),
        "duration_ns": timeline.duration,
        "sample_rate_mhz": export.sample_rate_mhz,
        "resampling_error": _resampling_error(export, rows),
        "image": asdict(frame),
    }
    listed = [
        (name, [ids[atom] for atom in sorted(chain(*groups))], [as_text[group] for group in groups])
        for name, groups in masks.items()
    ]
    points = ([name, *row] for name, table in rows.items() for row in table.tolist())
    steps = "start_ns duration_ns channel transition waveform phase_rad mask targets"
    files = {
        "index.json": _index_bytes(document, listed),
        "tweezers.csv": csv_bytes("atom x_um y_um z_um", _tweezer_rows(timeline)),
        "timing.csv": csv_bytes(steps, timing),
        "waveforms.csv": csv_bytes("waveform time_ns rabi_mhz detuning_mhz", points),
    }
    for name, groups in masks.items():
        files[f"mask-{name}.png"] = frame.image(in_pixels[group] for group in groups)
    return {f"{FOLDER}/{name}": content for name, content in files.items()}


def _index_bytes(header: dict[str, Any], masks: list[tuple[str, list[str], list[str]]]) -> bytes:
    """Return index.json, with a line for each polygon. A mask's polygons are given as JSON text."""
    entries = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in header.items()]
    listed = ",\n".join(
        f'  {{"name": {json.dumps(name)}, "atoms": {json.dumps(atoms)}, "polygons_um": [\n   '
        + ",\n   ".join(polygons)
        + "\n  ]}"
        for name, atoms, polygons in masks
    )
    return ("{\n" + ",\n".join([*entries, f' "masks": [\n{listed}\n ]']) + "\n}\n").encode()


def _tweezer_rows(timeline: Timeline) -> list[list[Any]]:
    """Return a name and a position in µm for each atom, and then for each empty trap."""
    atoms = zip(timeline.ids, timeline.positions.tolist(), strict=True)
    return [[name, *place] for name, place in atoms] + [
        ["", *p] for p in timeline.empty_traps.tolist()
    ]


def _is_held(samples: Floats) -> bool:
    return samples.shape[1] >= SHORTEST_SLOW_PULSE and not np.ptp(samples, axis=1).any()


def _resample(samples: Floats, rate_mhz: float) -> Floats:
    """Return rows of time in ns, Ω and Δ at this rate, from samples that are 1 ns apart.

    Each value is the mean over its interval, so that pulse areas are kept.
    """
    duration, interval = samples.shape[1], 1000 / rate_mhz
    if _is_held(samples):
        return np.array([[time, *samples[:, 0]] for time in (0, duration - interval)])
    edges = np.arange(np.ceil(duration / interval - 1e-9) + 1) * interval
    own_edges = np.arange(duration + 1.0)
    means = [np.diff(running_area(values, own_edges, edges)) / interval for values in samples]
    return np.column_stack([edges[:-1], *means]) + 0.0


def _resampling_error(export: Export, rows: dict[str, Floats]) -> float:
    """Return the most infidelity that these rows add to a gate, if each is held for its interval.

    There is a warning if that is more than writing a gate's samples should add.
    """
    if export.sample_rate_mhz == SAMPLE_RATE_MHZ:  # The samples are the sequence's own.
        return 0.0
    profile = parse_profile(export.manifest["profile_file"])
    emulator = PulseEmulator.of(export.timeline, export.sequence, profile)

    def read_back(pulse: TimedPulse) -> Light:
        if _is_held(export.timeline.waveforms[pulse.waveform]):
            return emulator.wanted(pulse)
        _, *columns = rows[pulse.waveform].T * MHZ
        edges = np.arange(len(columns[0]) + 1) * 1000 / export.sample_rate_mhz
        grid = np.arange(np.ceil(edges[-1] - 1e-9) + 1)
        rabi, detuning = (np.diff(running_area(values, edges, grid)) for values in columns)
        return Light(0, rabi * np.exp(-1j * pulse.phase), detuning)

    errors = (emulator.infidelity(gate, list(map(read_back, gate))) for gate in emulator.gates)
    if (worst := max(errors, default=0.0)) > MAX_ADDED_ERROR:
        warn(
            f"at {export.sample_rate_mhz:g} MHz the lab files' waveforms add an infidelity of "
            f"{worst:.1e} to a gate, which sequence.json does not have; at {SAMPLE_RATE_MHZ:g} MHz "
            "they are exact"
        )
    return worst


def _escape_formula(name: str) -> str:
    """Return a channel's name in a form that a spreadsheet does not take for a formula."""
    return f"'{name}" if name[:1] in "=+-@\t\r" else name


def csv_bytes(header: str, rows: Iterable[Sequence[Any]]) -> bytes:
    """Return a CSV file with these rows, under column names that are separated by spaces."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header.split(), *rows])
    return text.getvalue().encode()


LAB_TARGET = ExportTarget(lab_files, outdated=(f"{FOLDER}/mask-*.png",))
