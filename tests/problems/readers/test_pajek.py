import networkx as nx
import pytest
from references import optimum

import rydparity as rp

NET = '*Vertices 3\n1 "u"\n2 "v"\n3 "w"\n*Edges\n1 2 2\n2 3 1\n1 3 4\n'


@pytest.mark.parametrize(
    ("text", "names", "cut"),
    [
        (NET, "uvw", 6),
        ("% a remark\n*Network n\n" + NET.replace("1 3 4", "*Arcs\n3 1 4e0 c Blue"), "uvw", 6),
        (NET.replace("1 3 4", '1 3 c Blue l "a b"\n1 2 3'), "uvw", 6),
        ("*vertices 4\n*edgeslist\n1 2 3 4\n2 3\n", "1234", 3),
    ],
    ids=range(4),
)
def test_a_network_gives_its_best_cut(read_text, text, names, cut):
    problem = read_text(text, "graph.net", kind="maxcut")
    assert (problem.variables, optimum(problem)) == (tuple(names), cut)


def test_what_networkx_writes_reads_as_the_graph_itself(read_text):
    graph = nx.relabel_nodes(nx.petersen_graph(), lambda node: f"node {node}")
    nx.set_edge_attributes(graph, {e: (k - 4.5) / 1e5 for k, e in enumerate(graph.edges)}, "weight")
    problem = read_text("\n".join(nx.generate_pajek(graph)), kind="ising")
    assert problem.terms == rp.make_problem(graph, kind="ising").terms


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1 3 4", "1 4 4", "line 8: a node must be a whole number from 1 to 3"),
        ("1 3 4", "1 3 four", "line 8: 'four' is not a number"),
        ("1 3 4", "1 3 NaN c Red", "line 8: a weight must be finite"),
        ("1 3 4", "*Arcs\n1 3\n3 1", "line 10: this edge is there in both directions"),
        ("1 3 4", '*Edges :2 "other"', "line 8: the network has several relations"),
        ("*Edges", "*Matrix", r"line 5: Pajek's \*Matrix is not supported"),
        ("1 3 4", "*Vertices 2", "line 8: the file must hold one network"),
    ],
)
def test_a_faulty_network_is_refused_by_line(read_text, old, new, message):
    with pytest.raises(rp.InputError, match=message):
        read_text(NET.replace(old, new), kind="maxcut")
