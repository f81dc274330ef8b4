"""Results, told to a person."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import rydparity as rp
from rydparity.text import table


def export_summary(folder: Path, manifest: Mapping[str, Any], budget: "rp.ErrorBudget") -> str:
    written = ("written", f"{folder}: sequence.json, manifest.json, report.html, lab/")
    return f"{table([*export_rows(manifest), written])}\n\n{budget}\n{manifest['note']}"


def export_rows(manifest: Mapping[str, Any]) -> list[tuple[str, str]]:
    profile = manifest["profile"]
    assumed = f"; assumed: {', '.join(profile['assumed'])}" if profile["assumed"] else ""
    rows = [("profile", f"{profile['name']}, no violations{assumed}")]
    if "gate" not in manifest:
        rows += _program_rows(manifest)
    rows.append(("duration", f"{manifest['duration_ns'] / 1000:.3f} µs"))
    pulses = [
        f"{p['body']}-body, γ = {p['gamma']:+.4f}: {p['rydberg_duration_ns']} ns of Rydberg "
        f"pulses, error {p['error_with_decay']:.1e} with decay"
        for p in manifest["pulses"]
    ]
    checks = [
        f"{c['played']} ({c['engine']}): {c['measure']} {c['error']:.1e}, limit {c['limit']:.1e}"
        for c in manifest["emulation"]
    ]
    for name, lines in (("gates", pulses), ("emulated", checks)):
        rows += [(name if number == 0 else "", line) for number, line in enumerate(lines)]
    return rows


def _by_body(plaquettes: list[list[str]]) -> str:
    counts = Counter(map(len, plaquettes))
    names = {4: "four-body", 3: "three-body"}
    return " and ".join(f"{counts[b]:,} {name}" for b, name in names.items() if counts[b]) or "no"


def _program_rows(manifest: Mapping[str, Any]) -> list[tuple[str, str]]:
    constraints, crosstalk = manifest["constraints"], manifest["crosstalk"]
    terms = sum(bool(atom["field"]) for atom in manifest["atoms"])
    rounds = _by_body([constraints[members[0]] for members in manifest["rounds"]])
    verdict = "OVER" if crosstalk["worst_plaquette"] > crosstalk["budget"] else "within"
    return [
        ("problem", manifest["read_as"]),
        (
            "layout",
            f"{len(manifest['atoms']):,} atoms for {terms:,} terms, "
            f"{_by_body(constraints)} plaquettes",
        ),
        ("angles", f"depth {len(manifest['angles'])}, {manifest['angle_choice']['method']}"),
        (
            "rounds",
            f"{rounds} rounds; crosstalk {crosstalk['worst_plaquette']:.1e} on the worst "
            f"plaquette, {verdict} the budget of {crosstalk['budget']:.1e}",
        ),
    ]


def solution_summary(solution: "rp.Solution") -> str:
    rows = []
    if solution.assignment is not None:
        raw = "none" if solution.raw_objective is None else f"{solution.raw_objective:.12g}"
        rows += [
            ("best objective", f"{solution.objective:.12g} (before any correction: {raw})"),
            ("assignment", _assignment(solution.assignment)),
        ]
    if solution.energy is not None:
        rows.append(("energy", f"{solution.energy:.4f}"))
    if solution.residual_energy is not None:
        rows.append(("residual energy", f"{solution.residual_energy:.4f}"))
    rows += [("evaluations", f"{len(solution.energies):,}"), ("method", solution.method)]
    rows += [
        (f"layer {number}", f"α {a.alpha:+.4f}  β {a.beta:+.4f}  γ {a.gamma:+.4f}")
        for number, a in enumerate(solution.angles, start=1)
    ]
    scores = f"\n\n{_scores(solution.final_shots)}" if solution.final_shots else ""
    return table(rows) + scores


def decoding_summary(found: "rp.Decoding") -> str:
    rows = [("objective", "shots", "uncorrected", "assignment")]
    rows += [
        (f"{a.objective:.12g}", f"{a.count:,}", f"{a.raw_count:,}", _assignment(a.assignment))
        for a in found.answers
    ]
    return f"{table(rows)}\n\n{_scores(found)}"


def _assignment(values: dict[str, int]) -> str:
    return " ".join(f"{name}={value}" for name, value in values.items())


def _scores(found: "rp.Decoding") -> str:
    target = "the optimum" if found.target_is_optimum else "the best seen"
    lost = f", {found.shots_with_loss:,} with lost atoms" if found.shots_with_loss else ""
    names = {
        "valid": "all constraints hold",
        "raw_success": f"at {target} ({found.target:.12g}), as measured",
        "decoded_success": f"at {target}, after decoding",
    }
    scores = (found.measured, found.random)
    rows: list[tuple[str, ...]] = [("", f"{found.shots:,} shots{lost}", "random bits")]
    rows += [(name, *(f"{getattr(s, key):.2%}" for s in scores)) for key, name in names.items()]
    rows.append(("mean decoded objective", *(f"{s.mean_objective:.6g}" for s in scores)))
    return table(rows)
