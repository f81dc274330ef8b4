"""The parts of manifest.json. docs/formats.md describes every key."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import pulser

from rydparity.common.units import MHZ
from rydparity.common.writing import json_bytes
from rydparity.export.interface import ExportTarget
from rydparity.geometry.register import atom_ids
from rydparity.geometry.rounds import Rounds
from rydparity.hardware.profiles.file_keys import CalibrationSection
from rydparity.hardware.profiles.noise_keys import noise_entries
from rydparity.hardware.profiles.own_c6 import own_atom_entries, plain_pulser_warning
from rydparity.hardware.profiles.profile import Profile
from rydparity.hardware.profiles.writer import profile_text
from rydparity.hardware.timeline import full_duration
from rydparity.parity.encoding import Encoding
from rydparity.physics.error_budget import ErrorBudget
from rydparity.problems.answers import problem_entries
from rydparity.qaoa.angles import Angles
from rydparity.qaoa.ansatz import Ansatz
from rydparity.qaoa.table import DEFAULT_ANSATZ

FORMAT, VERSION = "rydparity-export", 1
# A reader of version 1 takes any program for the paper's circuit, so it must refuse the others.
VERSION_WITH_ANSATZ = 2
MANIFEST_FILE = "manifest.json"
MANIFEST_TARGET = ExportTarget(lambda export: {MANIFEST_FILE: json_bytes(export.manifest)})
NOT_ON_HARDWARE = "Emulated only: rydparity's sequences have not been run on real hardware."


def manifest_header(
    sequence: pulser.Sequence, profile: Profile, protocol: str, checks: Sequence[Mapping[str, Any]]
) -> dict[str, Any]:
    """Return the entries that the manifests of programs and of single gates have in common."""
    warning = plain_pulser_warning(profile)
    return {
        "format": FORMAT,
        "version": VERSION,
        "note": NOT_ON_HARDWARE,
        "made_with": {name: version(name) for name in ("rydparity", "pulser-core")},
        "protocol": protocol,
        "profile": {
            "name": profile.name,
            "geometry": profile.geometry,
            "interaction_mhz": round(profile.interaction / MHZ, 9),
            "spacing_um": profile.spacing,
            **own_atom_entries(profile),
            **({"plain_pulser": warning} if warning else {}),
            "lifetime_us": profile.decay.lifetime,
            "branching_to_g": profile.decay.to_g,
            "branching_to_h": profile.decay.to_h,
            "noise": noise_entries(profile.noise),
            "calibration": CalibrationSection.of(profile.calibration).model_dump(),
            "beam_margin_um": profile.beam_margin,
            "stray_rabi_percent": round(100 * profile.stray_rabi, 9),
            "assumed": list(profile.assumed),
        },
        "profile_file": profile_text(profile),
        "duration_ns": full_duration(sequence),
        "emulation": list(checks),
    }


def pulse_entry(pulse: dict[str, Any], budget: ErrorBudget) -> dict[str, Any]:
    """Return a pulse's entry, with its gate's error with and without decay from the budget."""
    kind = (pulse["body"], pulse["gamma"])
    errors = next(gate.errors for gate in budget.gates if (gate.body, gate.gamma) == kind)
    return pulse | {
        "error_without_decay": errors["diabatic"],
        "error_with_decay": errors["diabatic"] + errors["decay"],
    }


def program_entries(ansatz: Ansatz, angles: Angles, rounds: Rounds) -> dict[str, Any]:
    """Return the entries that suffice to compute a program's ideal result and decode its counts."""
    return {
        **({} if ansatz.name == DEFAULT_ANSATZ else {"version": VERSION_WITH_ANSATZ}),
        "angles": [asdict(layer) for layer in angles],
        **ansatz_entries(ansatz),
        "rounds": [list(members) for members in rounds],
    }


def ansatz_entries(ansatz: Ansatz) -> dict[str, Any]:
    """Return the entries of the encoded problem and of its ansatz. The default one has none."""
    entries, ids = encoding_entries(ansatz.encoding), atom_ids(len(ansatz.encoding.fields))
    if ansatz.name == DEFAULT_ANSATZ:
        return entries
    return {"ansatz": ansatz.name, "free_atoms": [ids[k] for k in ansatz.free_atoms], **entries}


def encoding_entries(encoding: Encoding) -> dict[str, Any]:
    """Return the entries that describe the problem, its atoms and their constraints."""
    layout, problem = encoding.layout, encoding.problem
    ids = atom_ids(len(layout.sites))
    atoms = zip(ids, layout.terms, encoding.fields, layout.sites, strict=True)
    return {
        "problem": problem_entries(problem),
        "objective": {"scale": encoding.scale, "offset": problem.offset},
        "atoms": [{"id": i, "term": list(t), "field": f, "site": list(s)} for i, t, f, s in atoms],
        "constraints": [[ids[atom] for atom in members] for members in layout.constraints],
    }
