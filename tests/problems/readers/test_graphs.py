import pytest
from references import optimum

import rydparity as rp

GML = """graph [
 node [ id 1 label "é" ] node [ id 2 label "b" ]
 edge [ source 1 target 2 value 3 ]
]"""
GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="w" for="edge" attr.name="weight" attr.type="double"><default>3</default></key>
<graph edgedefault="directed"><node id="é"/><node id="b"/><edge source="é" target="b"/></graph>
</graphml>"""


@pytest.mark.parametrize("text", [GML, GRAPHML, "é b {'weight': np.float64(3.0), 'at': (1, 2)}\n"])
def test_a_weight_is_found_under_its_other_names_and_in_defaults(read_text, text):
    assert read_text(text, kind="ising").terms == {("b", "é"): 3}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GML.replace("value", "year"), "is 'year' its weight"),
        (GML.replace("value 3", "value -Inf"), "the edge é b: the weight.* finite"),
        (GML.replace("value 3", "value 1.5D-3"), "the edge é b: the weight"),
        (GML.replace("value", "größe"), "the key 'größe' is not valid GML"),
        (GML[:-1], "not valid GML"),
        (GRAPHML.replace("</graph>", "</graph><graph></graph>"), "it holds 2 graphs"),
        (GRAPHML.replace("</graph>", '<edge source="b" target="é"/></graph>'), "both directions"),
        (GRAPHML.replace("?>", '?><!DOCTYPE g [<!ENTITY a "b">]>'), "XML entities"),
        ("a b {'weight': print(1)}\n", "line 1: not a dict of plain values"),
        (GRAPHML.replace('target="b"', 'target="c"'), "ends at 'c', which is not among the nodes"),
        ("a b {}\nb\n", "line 2: expected two nodes"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_doubtful_or_bad_graph_is_refused_with_the_cause(read_text, text, message):
    with pytest.raises(rp.InputError, match=message):
        read_text(text, kind="maxcut")


def triangle(*weights, node="", head=""):
    ends = [(0, 1), (1, 2), (0, 2), (0, 1)]
    nodes = "".join(f" node [ id {k} {node} ]\n" for k in range(3))
    edges = (f" edge [ source {a} target {b} weight {w} ]\n" for (a, b), w in zip(ends, weights))  # noqa: B905
    return f"graph\n[\n{head}\n{nodes}{''.join(edges)}]\n"


@pytest.mark.parametrize(
    ("text", "cut"),
    [
        (triangle("3e-05", 0.5, 0.25), 0.75),
        (triangle("1E+3", '# an odd " mark\n 5e-1', "−2.5e-1"), 1000.5),
        (triangle(1, 3, 2.5, 2).replace(" ", "\xa0"), 6),
        (triangle(1, 3, 2.5, 2, head="multigraph 0"), 6),
        (triangle(1, 3, 2.5, 2), 6),
        (triangle(1, 3, 2, node="closeness -Inf rank NaN"), 5),
        (triangle(1, 3, 2, node='note "weight 3e5\n # graph [ "'), 5),
    ],
    ids=range(7),
)
def test_gml_as_other_programs_write_it_gives_the_best_cut(read_text, text, cut):
    assert optimum(read_text(text, kind="maxcut")) == pytest.approx(cut)


@pytest.mark.parametrize(
    ("prefix", "namespace"),
    [
        ("g:", 'xmlns:g="http://graphml.graphdrawing.org/xmlns"'),
        ("", 'xmlns="http://graphml.graphdrawing.org/xmlns/graphml"'),
        ("", 'version="1"'),
    ],
)
def test_graphml_is_read_under_any_prefix_and_namespace(read_text, prefix, namespace):
    nodes = "".join(f'<@node id="{name}"/>' for name in "abcd")
    edges = "".join(f'<@edge source="{a}" target="{b}"/>' for a, b in ("ab", "bc", "ac", "cd"))
    text = f"<@graphml {namespace}><!-- <graph > --><@graph>{nodes}{edges}</@graph></@graphml>"
    assert optimum(read_text(text.replace("@", prefix), "p.xml", kind="maxcut")) == 3


@pytest.mark.parametrize("scope", ['for="all"', ""])
def test_a_default_for_all_elements_weighs_edges_and_nodes(read_text, scope):
    problem = read_text(GRAPHML.replace('for="edge"', scope), kind="ising")
    assert problem.terms == {("b", "é"): 3, ("b",): 3, ("é",): 3}
