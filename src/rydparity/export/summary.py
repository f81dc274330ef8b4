"""A summary of an export in words, for the terminal, the report and notebooks."""

from collections import Counter
from collections.abc import Mapping
from typing import Any


def export_rows(manifest: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the summary of a manifest as rows of a label and a line of text."""
    profile = manifest["profile"]
    assumed = f"; assumed: {', '.join(profile['assumed'])}" if profile["assumed"] else ""
    rows = [("profile", f"{profile['name']}, no violations{assumed}")]
    if "gate" not in manifest:
        rows += _program_rows(manifest)
    rows.append(("duration", f"{manifest['duration_ns'] / 1000:.3f} µs"))
    pulses = [_describe_pulse(pulse) for pulse in manifest["pulses"]]
    for cz in [pulse["cz_gate"] for pulse in manifest["pulses"] if "cz_gate" in pulse][:1]:
        pulses.append(
            f"one CZ, lighting {cz['lights']}: {cz['rydberg_duration_ns']} ns, "
            f"error {cz['error']:.1e} with all noise"
        )
    checks = [_describe_check(check) for check in manifest["emulation"]]
    if not emulated_whole(manifest):
        checks.append("the whole sequence: NOT emulated")
    for name, lines in (("gates", pulses), ("emulated", checks)):
        rows += [(name if number == 0 else "", line) for number, line in enumerate(lines)]
    return rows


def _describe_pulse(pulse: Mapping[str, Any]) -> str:
    if share := pulse.get("two_body_gates_per_plaquette"):
        played = f"{share:.3g} two-body gates a plaquette"
    else:
        played = f"{pulse['rydberg_duration_ns']} ns of Rydberg pulses"
    name = f"{pulse['body']}-body, γ = {pulse['gamma']:+.4f}"
    return f"{name}: {played}, error {pulse['error_with_decay']:.1e} with decay"


def _describe_check(check: Mapping[str, Any]) -> str:
    text = f"{check['played']} ({check['engine']}): {check['measure']} {check['error']:.1e}"
    if check["passed"] is None:
        return f"{text}, NOT CHECKED: accepted crosstalk can exceed the limit, {check['limit']:.1e}"
    predicted = "" if check["predicted"] is None else f", predicted {check['predicted']:.1e}"
    return f"{text}{predicted}, limit {check['limit']:.1e}{'' if check['passed'] else ', FAILED'}"


def emulated_whole(manifest: Mapping[str, Any]) -> bool:
    """Return whether a manifest's checks played the whole sequence, and not only parts of it."""
    return "gate" in manifest or any(check["outcomes"] for check in manifest["emulation"])


def _count_by_body(plaquettes: list[list[str]]) -> str:
    """Return a phrase such as "2 four-body and 1 three-body", or "no" for no plaquettes."""
    counts = Counter(map(len, plaquettes))
    names = {4: "four-body", 3: "three-body"}
    return " and ".join(f"{counts[b]:,} {name}" for b, name in names.items() if counts[b]) or "no"


def _program_rows(manifest: Mapping[str, Any]) -> list[tuple[str, str]]:
    constraints, crosstalk = manifest["constraints"], manifest["crosstalk"]
    terms = sum(bool(atom["field"]) for atom in manifest["atoms"])
    rounds = _count_by_body([constraints[members[0]] for members in manifest["rounds"]])
    if any("two_body_gates" in pulse for pulse in manifest["pulses"]):
        rounds = f"{len(manifest['rounds']):,} two-body"
    verdict = "OVER" if crosstalk["worst_plaquette"] > crosstalk["budget"] else "within"
    return [
        ("problem", manifest["read_as"]),
        (
            "layout",
            f"{len(manifest['atoms']):,} atoms for {terms:,} terms, "
            f"{_count_by_body(constraints)} plaquettes",
        ),
        ("angles", f"depth {len(manifest['angles'])}, {manifest['angle_choice']['method']}"),
        (
            "rounds",
            f"{rounds} rounds; crosstalk {crosstalk['worst_plaquette']:.1e} on the worst "
            f"plaquette, {verdict} the budget of {crosstalk['budget']:.1e}",
        ),
    ]
