"""A manifest, told to a person."""

from collections import Counter
from pathlib import Path
from typing import Any

from rydparity.cli.terminal import table


def export_summary(folder: Path, manifest: dict[str, Any]) -> str:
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
    if manifest.get("constraints"):
        count = len(manifest["constraints"]) * len(manifest["angles"])
        product = manifest["gate_fidelity_product"]
        pulses.append(
            f"the fidelities of all {count:,} multiply to {product:.3g}, before any lab noise"
        )
    checks = [
        f"{c['played']} ({c['engine']}): {c['measure']} {c['error']:.1e}, limit {c['limit']:.1e}"
        for c in manifest["emulation"]
    ]
    for name, lines in (("gates", pulses), ("emulated", checks)):
        rows += [(name if number == 0 else "", line) for number, line in enumerate(lines)]
    rows.append(("written", f"{folder / 'sequence.json'}, {folder / 'manifest.json'}"))
    return f"{table(rows)}\n{manifest['note']}"


def _by_body(plaquettes: list[list[str]]) -> str:
    counts = Counter(map(len, plaquettes))
    names = {4: "four-body", 3: "three-body"}
    return " and ".join(f"{counts[b]:,} {name}" for b, name in names.items() if counts[b]) or "no"


def _program_rows(manifest: dict[str, Any]) -> list[tuple[str, str]]:
    problem, constraints, crosstalk = (manifest[k] for k in ("problem", "constraints", "crosstalk"))
    sense = "minimise" if problem["sense"] == "min" else "maximise"
    rounds = _by_body([constraints[members[0]] for members in manifest["rounds"]])
    verdict = "OVER" if crosstalk["worst_plaquette"] > crosstalk["budget"] else "within"
    return [
        ("problem", f"{sense} over {len(problem['variables']):,} {problem['vartype']} variables"),
        ("layout", f"{len(manifest['atoms']):,} atoms, {_by_body(constraints)} plaquettes"),
        ("angles", f"depth {len(manifest['angles'])}, {manifest['angle_choice']['method']}"),
        (
            "rounds",
            f"{rounds} rounds; crosstalk {crosstalk['worst_plaquette']:.1e} on the worst "
            f"plaquette, {verdict} the budget of {crosstalk['budget']:.1e}",
        ),
    ]
