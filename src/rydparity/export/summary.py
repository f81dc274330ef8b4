"""A summary of an export in words, for the terminal, the report and notebooks."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, Literal

Mood = Literal["good", "doubtful", "bad", "neutral"]
_NAMED_ATOMS = 12
MISSING_ATOMS = ("loss", "preparation")
"""The causes of error that come before any pulse, and so are no fault of a gate."""


def export_rows(manifest: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the summary of a manifest as rows of a label and a line of text."""
    profile = manifest["profile"]
    assumed = f"; assumed: {', '.join(profile['assumed'])}" if profile["assumed"] else ""
    rows = [("profile", f"{profile['name']}, no violations{assumed}")]
    rows.append(("protocol", manifest["protocol"]))
    if "circuit" in manifest:
        rows += _circuit_rows(manifest)
    elif "gate" not in manifest:
        rows += _program_rows(manifest)
    rows.append(("duration", f"{manifest['duration_ns'] / 1000:.3f} µs"))
    has_plaquettes = "circuit" not in manifest and "gate" not in manifest
    pulses = [_describe_pulse(pulse, has_plaquettes) for pulse in manifest["pulses"]]
    for cz in [pulse["cz_gate"] for pulse in manifest["pulses"] if "cz_gate" in pulse][:1]:
        pulses.append(
            f"one CZ, lighting {cz['lights']}: {cz['rydberg_duration_ns']} ns, "
            f"error {cz['error']:.1e} with all noise"
        )
    checks = [_describe_check(check) for check in manifest["emulation"]]
    for name, lines in (("gates", pulses), ("emulated", checks)):
        rows += [(name if number == 0 else "", line) for number, line in enumerate(lines)]
    return rows


def forecast_rows(forecast: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the figures of a forecast as rows of a label and a line of text."""
    rows = _quality_rows(forecast) if "by_depth" in forecast else _energy_rows(forecast)
    others = [_describe_passed_over(other) for other in forecast["passed_over"]]
    return rows + [("" if number else "passed over", line) for number, line in enumerate(others)]


def _quality_rows(forecast: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the rows of a forecast of the answers, which the ansatz ``encoded`` has."""
    if not (own := forecast["program"]):
        return [("answers", "not forecast")]

    def figures(quality: Mapping[str, float] | None) -> str:
        if quality is None:
            return "too rare to forecast"
        return f"mean {quality['mean']:.2f}, with {quality['share_at_optimum']:.1%} at the optimum"

    means = ", ".join(f"{p['depth']}: {p['all_shots']['mean']:.2f}" for p in forecast["by_depth"])
    return [
        ("answers", "a mean is the objective over the optimum, both measured from random bits"),
        ("all shots", f"{figures(own['all_shots'])}, with all noise (estimated)"),
        ("clean shots", f"{figures(own['clean_shots'])}; {own['clean_share']:.0%} are clean"),
        ("without noise", figures(own["ideal"])),
        ("without gates", figures(own["gates_off"])),
        ("classical decoder", figures(forecast["classical_decoder"])),
        ("random bits", figures(forecast["random_bits"])),
        ("mean by depth", f"{means}; the best is depth {forecast['best_depth']}"),
    ]


def _energy_rows(forecast: Mapping[str, Any]) -> list[tuple[str, str]]:
    uncertainty = float(f"{forecast['energy_uncertainty']:.2g}")
    energy = f"{forecast['energy']:.4g} ± {uncertainty:g}"
    rows = [
        ("energy", f"{energy} with all noise (estimated); lower is better"),
        ("without noise", f"{forecast['energy_ideal']:.4g}"),
        ("without gates", f"{forecast['energy_gates_off']:.4g}, from {forecast['control']}"),
    ]
    if (selected := forecast.get("energy_post_selected")) is not None:
        share = f"the {forecast['shots_kept']:.1%} of the shots that lose no atom"
        rows.insert(1, ("post-selected", f"{selected:.4g}, in {share}"))
    if "gain_from_fields" in forecast:  # An older manifest has none of these.
        fields, plaquettes = forecast["gain_from_fields"], forecast["gain_from_plaquettes"]
        gains = f"{fields:+.3g} in the fields, which hold the problem; {plaquettes:+.3g} in the "
        rows.append(("gain over that", f"{gains}plaquettes"))
        if (zeros := forecast["energy_all_zeros"]) < forecast["energy"]:
            lower = f"all atoms left in 0 give {zeros:.4g}, which is lower than the program's"
            rows.append(("trivial state", f"{lower}; so a low energy alone proves nothing"))
    if decoded := forecast["decoded"]:
        rows.append(("decoded", decoded["verdict"]))
        best = decoded["answers"][0]
        rows.append(
            ("likeliest", f"objective {best['objective']:.12g}, in {_describe_answer(best)}")
        )
    return rows


def _describe_answer(answer: Mapping[str, Any], most: int = 12) -> str:
    """Return an answer's share of the shots, and its first variables."""
    values = [f"{name}={value}" for name, value in answer["assignment"].items()]
    more = f" and {len(values) - most:,} more" if len(values) > most else ""
    infeasible = " (NOT feasible)" if answer["feasible"] is False else ""
    return f"{answer['share']:.1%} of shots{infeasible}: {' '.join(values[:most])}{more}"


def _describe_passed_over(other: Mapping[str, Any]) -> str:
    energy = "" if other["energy"] is None else f" (energy {other['energy']:.4g})"
    return f"{other['protocol']} at depth {other['depth']}{energy}: {other['reason']}"


def _describe_pulse(pulse: Mapping[str, Any], has_plaquettes: bool) -> str:
    if pulse["body"] > 2 and (share := pulse.get("two_body_gates_per_plaquette")):
        played = f"{share:.3g} two-body gates {'a plaquette' if has_plaquettes else 'each'}"
    else:
        played = f"{pulse['rydberg_duration_ns']} ns of Rydberg pulses"
    name = f"{pulse['body']}-body, γ = {pulse['gamma']:+.4f}"
    return f"{name}: {played}, error {pulse['error_with_decay']:.1e} with decay"


def _describe_check(check: Mapping[str, Any]) -> str:
    text = f"{check['played']} ({check['engine']}): {check['measure']} {check['error']:.1e}"
    text += f" at {check['place']}" if check["place"] else ""
    if check["passed"] is None:
        return (
            f"{text}, NOT CHECKED: past the limit of {check['limit']:.1e} by no more than accepted "
            "crosstalk or the estimate's spread can explain"
        )
    predicted = "" if check["predicted"] is None else f", predicted {check['predicted']:.1e}"
    return f"{text}{predicted}, limit {check['limit']:.1e}{'' if check['passed'] else ', FAILED'}"


def _count_by_body(plaquettes: list[list[str]]) -> str:
    """Return a phrase such as "2 four-body and 1 three-body", or "no" for no plaquettes."""
    counts = Counter(map(len, plaquettes))
    names = {4: "four-body", 3: "three-body", 2: "two-body"}
    return " and ".join(f"{counts[b]:,} {name}" for b, name in names.items() if counts[b]) or "no"


def _circuit_rows(manifest: Mapping[str, Any]) -> list[tuple[str, str]]:
    gates = [gate["atoms"] for layer in manifest["circuit"] for gate in layer["gates"]]
    layers, crosstalk = sum(bool(x["gates"]) for x in manifest["circuit"]), manifest["crosstalk"]
    counts = f"{_count_by_body(gates)} gate{'s' * (len(gates) != 1)}"
    worst = f"{crosstalk['worst_plaquette']:.1e} on the worst gate"
    return [
        (
            "circuit",
            f"{len(manifest['atoms']):,} atoms, {counts} in {layers:,} layer{'s' * (layers != 1)}",
        ),
        ("crosstalk", f"{worst}, with a budget of {crosstalk['budget']:.1e}"),
    ]


def _program_rows(manifest: Mapping[str, Any]) -> list[tuple[str, str]]:
    constraints, crosstalk = manifest["constraints"], manifest["crosstalk"]
    terms = sum(bool(atom["field"]) for atom in manifest["atoms"])
    rounds = _count_by_body([constraints[each[0]] for each in manifest["rounds"] if each])
    if any("two_body_gates" in pulse for pulse in manifest["pulses"]):
        rounds = f"{len(manifest['rounds']):,} two-body"
    verdict = "OVER" if crosstalk["worst_plaquette"] > crosstalk["budget"] else "within"
    free = manifest.get("free_atoms", [])
    named = " ".join(free[:_NAMED_ATOMS]) + " …" * (len(free) > _NAMED_ATOMS)
    return [
        ("problem", manifest["read_as"]),
        *([("ansatz", f"{manifest['ansatz']}, with the answer on {named}")] if free else []),
        (
            "layout",
            f"{len(manifest['atoms']):,} atoms for {terms:,} terms, "
            f"{_count_by_body(constraints)} plaquette{'s' * (len(constraints) != 1)}",
        ),
        ("angles", f"depth {len(manifest['angles'])}, {manifest['angle_choice']['method']}"),
        (
            "rounds",
            f"{rounds} rounds; crosstalk {crosstalk['worst_plaquette']:.1e} on the worst "
            f"plaquette, {verdict} the budget of {crosstalk['budget']:.1e}"
            if manifest["rounds"]
            else "none, since no gate is played",
        ),
    ]


def headline(manifest: Mapping[str, Any]) -> tuple[str, Mood]:
    """Return the sentence that leads a summary, and the mood that sets its colour.

    A gate or a circuit solves no problem, so it has no verdict, and only its error is stated.
    """
    unchecked = any(check["passed"] is None for check in manifest["emulation"])
    if "forecast" not in manifest:
        total, errors = manifest["error_budget"]["total"], manifest["error_budget"]["errors"]
        mood: Mood = "neutral" if math.isfinite(total) else "bad"
        if "circuit" not in manifest:
            present = math.prod(1 - errors[cause] for cause in MISSING_ATOMS)
            own = total if present == 1 else 1 - (1 - total) / present
            text = f"With the profile's noise, this gate has an error of {own:.2g}"
            return text + f", or {total:.2g} with missing atoms" * (present < 1) + ".", mood
        text = f"With the profile's noise, the final state has a fidelity of about {1 - total:.3g}."
        if unchecked:
            return f"{text} But the whole sequence could not be checked.", "doubtful"
        return text, mood
    forecast = manifest["forecast"]
    if not forecast.get("by_depth", True):
        return forecast["verdict"], "doubtful"
    if not forecast["worth_running"]:
        return forecast["verdict"], "bad"
    if unchecked:
        return f"{forecast['verdict']} But the whole sequence could not be checked.", "doubtful"
    return forecast["verdict"], "doubtful" if forecast.get("drowned") else "good"
