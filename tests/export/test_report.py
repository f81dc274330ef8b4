import hashlib
from html.parser import HTMLParser

import pytest
from matplotlib.figure import Figure
from support import TWO_LAYERS, bipartite

import rydparity as rp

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


def test_the_verdict_says_when_only_parts_were_emulated(program, tmp_path):
    large = rp.compile(bipartite(2, 12), angles=TWO_LAYERS[:1], protocol="optimal", rounds=11)
    for name, made, partly in (("small", program, False), ("large", large, True)):
        made.export(tmp_path / name)
        text = Page((tmp_path / name / "report.html").read_text("utf-8")).text
        assert ("Only its parts were emulated" in text) == ("NOT emulated" in text) == partly
        assert ("and it passed emulation" in text) != partly


def test_the_same_pictures_come_as_figures(program):
    figures = program.figures(round=1)
    assert list(figures) == ["register", "pulse", "timeline", "margins", "budget", "results"]
    assert all(isinstance(figure, Figure) for figure in figures.values())
    assert len(figures["pulse"].axes[0].lines[0].get_xdata()) <= 130


def test_results_display_in_a_notebook_with_names_escaped(program):
    program.check()
    assert "total variation" in program._repr_html_()
    assert "NOT emulated" not in program._repr_html_()
    shown = rp.decode(program, ["000000"])._repr_html_()
    assert "&lt;script&gt;" in shown and "<script>" not in shown
    assert "from ideal QAOA" in rp.emulate(program)._repr_html_()
