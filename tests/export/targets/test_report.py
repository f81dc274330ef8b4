import hashlib
from functools import partial
from html.parser import HTMLParser

import pytest
from matplotlib.figure import Figure
from support import TWO_LAYERS, bipartite, command, json_file
from typer.testing import CliRunner

import rydparity as rp
from rydparity.cli import app
from rydparity.protocols.plaquette_plan import PlaquettePlan

NAMES = ["<script>", "$\\x{", "a&b", "=1+1", "变量"]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def program():
    terms = {(a, b): 1.0 for a in NAMES[:2] for b in NAMES[2:]}
    return rp.compile(rp.Problem.from_terms(terms), angles=TWO_LAYERS[:1], protocol="optimal")


def test_the_report_is_one_page_in_which_names_stay_text(program, tmp_path):
    program.export(tmp_path)
    page = Page((tmp_path / "report.html").read_text("utf-8"))
    assert [tag for tag, _ in page.tags].count("script") == 1
    assert "<script>·=1+1" in page.text and "$\\x{·变量" in page.text
    links = [v for _, found in page.tags for k, v in found.items() if k.endswith(("href", "src"))]
    assert all(link.startswith(("#", "data:")) for link in links)
    groups = [found["id"] for _, found in page.tags if found.get("id", "").startswith("round-")]
    assert groups == ["round-0", "round-1"]
    assert "qubit_t2_us = 100000.0," in page.text
    assert hashlib.sha256((tmp_path / "sequence.json").read_bytes()).hexdigest() in page.text
    assert not any(b"=1+1" in path.read_bytes() for path in tmp_path.rglob("*.csv"))


@pytest.mark.parametrize(
    ("strength", "verdict", "mood"),
    [(20, "Worth running", "good"), (1, "Not worth running", "bad")],
)
def test_the_page_and_the_terminal_lead_with_the_verdict_in_its_colour(
    strength, verdict, mood, tmp_path
):
    angles = json_file(tmp_path / "a.json", [{"alpha": -0.21, "beta": 0.1, "gamma": 0.5}])
    terms = [{"variables": list(t), "weight": w} for t, w in (("ab", 1), ("bc", 1), ("ac", 0.5))]
    problem = json_file(tmp_path / "p.json", {"vartype": "spin", "terms": terms})
    flags = ["--angles", angles, "--protocol", "optimal", "--constraint-strength", strength]
    arguments = map(str, ["compile", problem, "--out", tmp_path / "out", *flags])
    printed = CliRunner().invoke(app, list(arguments), color=True).stdout
    assert printed.startswith(f"\x1b[{32 if mood == 'good' else 31}m\x1b[1m{verdict}")
    assert (
        printed.index("without gates") < printed.index("whole sequence") < printed.index("layout")
    )
    text = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert f'<header class="{mood}">\n  <h1>{verdict}' in text
    parts = ["<h2>Forecast", "<svg", "<th>objective", "<h2>Error budget", "<h2>The sequence"]
    assert sorted(parts, key=text.index) == parts


@pytest.mark.filterwarnings("ignore:the atoms are Cs133")
def test_the_page_of_a_gate_leads_with_its_own_error_and_its_pulse(tmp_path):
    gate = rp.gate(0.6, body=3, profile="caesium", protocol="cz")
    gate.export(tmp_path)
    lead, rest = (tmp_path / "report.html").read_text("utf-8").split("</header>")
    total = gate.error_budget.total
    own = 1 - (1 - total) / ((1 - 0.009) * (1 - 0.01)) ** 3  # The profile's loss and preparation.
    assert f"error of {own:.2g}, or {total:.2g} with missing atoms" in lead
    assert f"lasts {gate.duration_ns / 1000:.3f} µs" in lead
    assert gate.error_budget.largest == "preparation" and "error is preparation" not in lead
    assert rest.lstrip().startswith("<h2>Rydberg pulses") and "plaquette" not in rest


def test_the_page_of_a_circuit_leads_with_its_size_and_its_outcomes(tmp_path):
    bell = rp.Circuit(1, 2)
    bell.h(0)
    bell.cx(0, 1)
    compiled = rp.compile_circuit(bell, protocol="cz")
    compiled.export(tmp_path)
    lead, rest = (tmp_path / "report.html").read_text("utf-8").split("</header>")
    assert "2 atoms, 1 two-body gate in 1 layer, and lasts" in lead
    assert rest.lstrip().startswith("<h2>Outcomes") and "plaquette" not in rest
    (axes,) = compiled.figures()["outcomes"].axes
    assert sorted(label.get_text() for label in axes.get_yticklabels()) == ["00", "11"]
    assert [bar.get_width() for bar in axes.patches] == pytest.approx([0.5] * 4, abs=0.01)


def test_the_same_pictures_come_as_figures(program):
    figures = program.figures(round=1)
    assert " ".join(figures) == "register pulse timeline margins budget results forecast"
    assert all(isinstance(figure, Figure) for figure in figures.values())
    assert len(figures["pulse"].axes[0].lines[0].get_xdata()) <= 130


def test_results_display_in_a_notebook_with_names_escaped(program):
    program.check()
    assert "total variation" in program._repr_html_()
    shown = rp.decode(program, ["000000"])._repr_html_()
    assert "&lt;script&gt;" in shown and "<script>" not in shown
    assert "from the ideal" in rp.emulate(program)._repr_html_()


@pytest.mark.filterwarnings("ignore:crosstalk is", "ignore:the sequence leaves")
def test_a_limit_that_is_given_holds_and_crosstalk_past_the_default_is_not_checked(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(PlaquettePlan, "trials", lambda _: [])  # Other tests play those.
    crowded = partial(rp.compile, bipartite(2, 4), angles=TWO_LAYERS, protocol="optimal", rounds=2)
    for limit in (0.001, 0.04):
        with pytest.raises(rp.EmulationError, match=rf"total variation .*limit {limit:.1e}"):
            crowded(max_error=limit).export(tmp_path)
    assert not list(tmp_path.iterdir())
    _, whole = crowded().export(tmp_path)["emulation"]
    assert whole["passed"] is None and whole["limit"] == 0.04 < whole["error"]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "NOT CHECKED" in page and "passed every check" not in page


def test_only_a_limit_that_was_typed_counts_as_given(tmp_path):
    fields = [{"variables": [f"s{k}"], "weight": 1} for k in range(24)]
    problem = json_file(tmp_path / "p.json", {"vartype": "spin", "terms": fields})
    for name, flags in (("default", ()), ("given", ("--max-error", 0.04))):
        result = command("compile", problem, "--out", tmp_path / name, *flags)
        assert (result.exit_code, "estimated distance" in result.stdout) == (0, bool(flags))
