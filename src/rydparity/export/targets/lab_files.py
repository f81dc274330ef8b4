"""A sequence as plain tables and masks, for a control system without Pulser."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pulser

from rydparity.common.arrays import Floats
from rydparity.common.errors import require_range
from rydparity.common.units import MHZ
from rydparity.export.interface import Export, ExportTarget
from rydparity.export.masks import MaskFrame, footprint_outlines
from rydparity.hardware.profiles.profile import RYDBERG_BASIS
from rydparity.hardware.register_atoms import names_of, positions_of
from rydparity.hardware.timeline import full_duration, read_tracks

FORMAT, VERSION = "rydparity-lab", 1
FOLDER = "lab"
SAMPLE_RATE_MHZ, PIXEL_UM = 1000.0, 0.25

Atoms = tuple[int, ...]


def require_lab_settings(sample_rate_mhz: float, pixel_um: float) -> None:
    """Raise ``InputError`` if the sample rate or the masks' pixel size is out of range."""
    require_range("the sample rate in MHz", sample_rate_mhz, 10, 20_000)
    require_range("the pixel size in µm", pixel_um, 0.02, 2)


def lab_files(export: Export) -> dict[str, bytes]:
    """Return the lab files by their paths in the export. docs/formats.md describes them."""
    sequence, lit, margin = export.sequence, export.lit, export.beam_margin
    ids, positions = names_of(sequence.register), positions_of(sequence.register)
    frame = MaskFrame.around(positions, margin, export.pixel_um)
    index = {i: k for k, i in enumerate(ids)}
    masks: dict[tuple[bool, Atoms], tuple[str, list[Atoms]]] = {}
    for number, groups in enumerate(lit):  # A round that comes again keeps its first mask.
        atoms = tuple(sorted(atom for group in groups for atom in group))
        masks.setdefault((True, atoms), (f"round-{number:03}", list(map(tuple, groups))))
    round_masks = len(masks)
    waveforms: dict[bytes, tuple[str, Floats]] = {}
    timing: list[list[Any]] = []
    slots = [(slot, track) for track in read_tracks(sequence) for slot in track.slots if slot.pulse]
    for slot, track in sorted(slots, key=lambda entry: entry[0].start):
        pulse = slot.pulse
        assert pulse is not None
        samples = np.array([pulse.amplitude.samples.as_array(), pulse.detuning.samples.as_array()])
        waveform = waveforms.setdefault(samples.tobytes(), (f"w{len(waveforms)}", samples))[0]
        atoms = tuple(sorted(index[name] for name in slot.targets))
        mask = ""
        rydberg = track.channel.basis == RYDBERG_BASIS
        if track.channel.addressing == "Local":
            spots: list[Atoms] = [(atom,) for atom in atoms]
            name = f"spots-{len(masks) - round_masks:03}"
            mask = masks.setdefault((rydberg, atoms), (name, spots))[0]
        timing.append(
            [
                slot.start,
                slot.end - slot.start,
                _escape_formula(track.name),
                "rydberg" if rydberg else "raman",
                waveform,
                float(pulse.phase),
                mask,
                " ".join(ids[atom] for atom in atoms),
            ]
        )
    # The same footprints come up in many masks, so each is outlined and written out only once.
    distinct = list(dict.fromkeys(group for _, groups in masks.values() for group in groups))
    outlines = dict(zip(distinct, footprint_outlines(positions, distinct, margin), strict=True))
    in_pixels = {group: frame.to_pixels(polygon) for group, polygon in outlines.items()}
    as_text = {group: json.dumps(polygon) for group, polygon in outlines.items()}
    document = {
        "format": FORMAT,
        "version": VERSION,
        "duration_ns": full_duration(sequence),
        "sample_rate_mhz": export.sample_rate_mhz,
        "image": asdict(frame),
    }
    listed = [
        (name, [ids[atom] for atom in atoms], [as_text[group] for group in groups])
        for (_, atoms), (name, groups) in masks.items()
    ]
    points = (
        [name, *row]
        for name, samples in waveforms.values()
        for row in _resample(samples / MHZ, export.sample_rate_mhz).round(9).tolist()
    )
    steps = "start_ns duration_ns channel transition waveform phase_rad mask targets"
    files = {
        "index.json": _index_bytes(document, listed),
        "tweezers.csv": _csv_bytes("atom x_um y_um z_um", _tweezer_rows(sequence, ids, positions)),
        "timing.csv": _csv_bytes(steps, timing),
        "waveforms.csv": _csv_bytes("waveform time_ns rabi_mhz detuning_mhz", points),
    }
    for name, groups in masks.values():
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


def _tweezer_rows(
    sequence: pulser.Sequence, ids: Sequence[str], positions: Floats
) -> list[list[Any]]:
    """Return a name and a position in µm for each atom, and then for each empty trap."""
    rows = [[name, *place] for name, place in zip(ids, positions.tolist(), strict=True)]
    if layout := sequence.register.layout:
        filled = layout.get_traps_from_coordinates(*positions[:, : layout.dimensionality])
        rows += [["", *place, 0.0][:4] for place in np.delete(layout.coords, filled, 0).tolist()]
    return rows


def _resample(samples: Floats, rate_mhz: float) -> Floats:
    """Return rows of time in ns, Ω and Δ at this rate, from samples that are 1 ns apart.

    Each value is the mean over its interval, so that pulse areas are kept.
    """
    duration, interval = samples.shape[1], 1000 / rate_mhz
    edges = np.arange(np.ceil(duration / interval - 1e-9) + 1) * interval
    areas = np.pad(samples.cumsum(axis=1), ((0, 0), (1, 0)))
    means = [np.diff(np.interp(edges, np.arange(duration + 1), area)) / interval for area in areas]
    return np.column_stack([edges[:-1], *means]) + 0.0


def _escape_formula(name: str) -> str:
    """Return a channel's name in a form that a spreadsheet does not take for a formula."""
    return f"'{name}" if name[:1] in "=+-@\t\r" else name


def _csv_bytes(header: str, rows: Iterable[Sequence[Any]]) -> bytes:
    """Return a CSV file with these rows, under column names that are separated by spaces."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header.split(), *rows])
    return text.getvalue().encode()


LAB_TARGET = ExportTarget(lab_files, outdated=(f"{FOLDER}/mask-*.png",))
