"""The readers of saved graphs: GML, GraphML, and networkx's node-link JSON and edge lists."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element, tostring

from rydparity.common import reading
from rydparity.common.errors import InputError, is_real_number
from rydparity.common.reading import library_faults
from rydparity.problems.kinds import KINDS, from_pairs, require_few_pairs, require_kind
from rydparity.problems.names import Spellings, distinct_names
from rydparity.problems.polynomial import MAX_VARIABLES, Problem, require_finite
from rydparity.problems.readers.edge_columns import WEIGHT_NAMES, find_names
from rydparity.problems.readers.edge_lists import from_edges
from rydparity.problems.readers.interface import Reader
from rydparity.problems.readers.lines import Line, is_number, is_weight

_NODE = r"(\([^()]*\)|[^\s,;{}]+)"
_EDGE = re.compile(rf"[ \t]*{_NODE}[ \t,;]+{_NODE}[ \t,;]+(\{{.*\}})\s*")
_NODE_WEIGHT_NAMES = ("weight", "bias|linear|field|h")
_NO_WEIGHTS = re.compile(r"(edge[ _]?)?id|key|label|name|colou?r", re.I)
_GML_ENTRY = re.compile(
    r'#.*|\xa0|(?P<key>\b[^\W\d]\w*+)(?:\s|#.*)*+(?P<value>\[|"[^"]*"|[^\s\[\]"#]++)'
)
_GRAPHML = "{http://graphml.graphdrawing.org/xmlns}"
_XML_PREFIX = r"(?:[\w.-]+:)?"


def parse_gml(text: str, kind: str | None) -> Problem:
    """Read a graph in GML. Its nodes go by their labels if these differ, and else by their ids."""
    import networkx as nx

    kind = _require_small_graph(text, kind, edge=r"\bedge\s*\[", node=r"\bnode\s*\[")
    with library_faults("not valid GML"):
        text = _GML_ENTRY.sub(_respell_gml_entry, text)
        graph = nx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), label=None)
    labels = {node: str(label) for node, label in graph.nodes(data="label") if label is not None}
    if len(set(labels.values())) == len(graph):
        graph = nx.relabel_nodes(graph, labels)
    return _from_saved_graph(graph, kind)


def _respell_gml_entry(entry: re.Match[str]) -> str:
    """Write a key and its value as networkx needs them, on the same lines, and drop comments.

    networkx takes 3e-05 for 3 followed by a key e, knows infinity by one spelling only, and refuses
    parallel edges unless the file announces them. A word that is no number becomes text.
    """
    key, value, line_ends = entry["key"], entry["value"], "\n" * entry[0].count("\n")
    if key in (None, "multigraph"):
        return f" {line_ends}"
    if not key.isascii():
        raise InputError(f"the key {key[:30]!r} is not valid GML, whose keys are in ASCII letters")
    if value == "[":
        value += " multigraph 1" * (key == "graph")
    elif value[0] == '"':
        value = re.sub(r"\s*\n\s*", " ", value)
    elif not re.fullmatch("[+-]?[0-9]+", value):
        is_real = is_number(value) and "," not in value
        value = f"{float(value.replace('−', '-')):.17e}".upper() if is_real else f'"{value}"'
    return f"{key} {value} {line_ends}"


def parse_graphml(text: str, kind: str | None) -> Problem:
    """Read the one graph in a GraphML file."""
    import networkx as nx

    kind = _require_small_graph(
        text, kind, edge=rf"<{_XML_PREFIX}edge\s", node=rf"<{_XML_PREFIX}node\s"
    )
    if "<!ENTITY" in text:
        raise InputError("it defines XML entities, which are never expanded; write them out")
    with library_faults("not valid GraphML"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A key with no type is text, and ports are drawing.
        root = _parse_graphml_tree(text)
        tags = Counter(element.tag.removeprefix(_GRAPHML) for element in root.iter())
        if tags["graph"] != 1:
            raise InputError(f"it holds {tags['graph']} graphs, and must hold one")
        graph = nx.parse_graphml(tostring(root, "unicode"), force_multigraph=True)
    _require_listed(graph, tags["node"], tags["edge"])
    return _from_saved_graph(graph, kind)


def _parse_graphml_tree(text: str) -> Element:
    """Return the document in the one namespace that networkx knows, whichever the file names."""
    from defusedxml.ElementTree import fromstring

    root = fromstring(re.sub(r"\A\s*<\?xml.*?\?>", "", text))
    own = root.tag.rpartition("}")[0]
    for element in root.iter():
        namespace, _, name = element.tag.rpartition("}")
        if namespace in (own, ""):
            element.tag = _GRAPHML + name
    for key in root.findall(f"{_GRAPHML}key"):
        if key.get("for", "all") == "all":  # networkx would pass over this key's default.
            twin = Element(key.tag, key.attrib | {"id": f"{key.get('id')} of nodes", "for": "node"})
            twin.extend(key)
            root.append(twin)
            key.set("for", "edge")
    return root


def parse_node_link(text: str, kind: str | None) -> Problem:
    """Read the JSON of ``networkx.node_link_data``."""
    import networkx as nx

    kind = _require_small_graph(text, kind, edge='"source"')
    document = reading.parse_json(text)
    with library_faults("not a graph as networkx saves it"):
        edges = "links" if "links" in document else "edges"
        graph = nx.node_link_graph(document, edges=edges)
    _require_listed(graph, len(document["nodes"]), len(document[edges]))
    return _from_saved_graph(graph, kind)


def parse_edge_list(text: str, kind: str | None) -> Problem:
    """Read the lines of ``networkx.write_edgelist``: two nodes, and a dict of attributes."""
    kind = _require_small_graph(text, kind, edge=r"\}[ \t]*\n")
    unify, rows, attributes = Spellings().unify, [], []
    for number, content in enumerate(io.StringIO(text), start=1):
        line, found = Line(number, content.split()), _EDGE.fullmatch(content)
        if not line.words or line.words[0][0] == "#":
            continue
        if not found:
            raise line.fault(
                f"expected two nodes and {{attributes}}, found {content.strip()[:60]!r}"
            )
        with reading.prefix_errors(f"line {number}"):
            attributes.append(reading.parse_printed(found[3]))
        rows.append((line, unify(found[1]), unify(found[2])))
    weights = _edge_weights(attributes, [f"line {row[0].number}" for row in rows], kind)
    return from_edges(kind, [(*row, w) for row, w in zip(rows, weights, strict=True)], [])


def _require_small_graph(text: str, kind: str | None, edge: str, node: str = "") -> str:
    """Return the kind, after counting the patterns of a node and of an edge against the limits."""
    kind = require_kind(kind, KINDS, "a graph")
    if node and len(re.findall(node, text)) > MAX_VARIABLES:
        raise InputError(f"past the limit of {MAX_VARIABLES:,} variables")
    require_few_pairs(kind, len(re.findall(edge, text)) - MAX_VARIABLES, both_ways=kind == "mis")
    return kind


def _require_listed(graph: Any, nodes: int, edges: int) -> None:
    """Refuse a graph that is not as the file lists it: networkx adds nodes and merges edges."""
    if graph.number_of_edges() < edges:
        raise InputError("an edge is there twice; give each edge once")
    if 0 < nodes < len(graph):
        raise InputError(f"an edge ends at {list(graph)[-1]!r}, which is not among the nodes")


def _from_saved_graph(graph: Any, kind: str) -> Problem:
    """Return a graph's problem. The weights of parallel edges add up."""
    for name, neutral in (("scale", 1), ("offset", 0)):
        if graph.graph.get(name, neutral) != neutral:
            raise InputError(f"the graph has the attribute {name}; put it into the weights")
    edges = list(graph.edges(data=True))
    if graph.is_directed() and kind == "maxcut":
        for a, b, _ in edges:
            if a != b and graph.has_edge(b, a):
                raise InputError(f"the edge {a} {b} is there in both directions; give it once")
    usual_edge, usual_node = (graph.graph.get(f"{part}_default", {}) for part in ("edge", "node"))
    places = [f"the edge {a} {b}" for a, b, _ in edges]
    weights = _edge_weights([usual_edge | data for _, _, data in edges], places, kind)
    nodes = {str(node): usual_node | data for node, data in graph.nodes(data=True)}
    key = _choose_key(list(nodes.values()), _NODE_WEIGHT_NAMES, "nodes")
    own = {n: _as_weight(data[key], f"the node {n}") for n, data in nodes.items() if key in data}
    pairs = [(str(a), str(b), w) for (a, b, _), w in zip(edges, weights, strict=True)]
    return from_pairs(kind, distinct_names(graph), pairs, own)


def _choose_key(items: Sequence[Mapping], choices: tuple[str, ...], what: str) -> str | None:
    """Return the attribute that is named as a weight, if there is one."""
    keys = sorted({str(key) for item in items for key in item})
    if (found := find_names(keys, choices, 1)) is None:
        raise InputError(
            f"several attributes of the {what} may be the weight: {', '.join(keys)[:80]}"
        )
    return keys[found[0]] if found else None


def _edge_weights(edges: Sequence[Mapping], places: list[str], kind: str) -> list[float]:
    """Return each edge's weight. As in networkx, an edge that lacks one weighs 1."""
    if kind == "mis":
        return [1.0] * len(edges)
    key = _choose_key(edges, WEIGHT_NAMES, "edges")
    for place, edge in zip(places, edges, strict=True) if key is None else ():
        for name, value in edge.items():
            if is_real_number(value) and not _NO_WEIGHTS.fullmatch(str(name)):
                raise InputError(
                    f"{place}: is {name!r} its weight? If so, call it 'weight'; if not, give the "
                    "edges a 'weight' of 1"
                )
    return [_as_weight(edge.get(key, 1), place) for place, edge in zip(places, edges, strict=True)]


def _as_weight(value: Any, place: str) -> float:
    if isinstance(value, str) and is_weight(value) and "," not in value:
        value = float(value.replace("−", "-"))
    return require_finite(value, f"{place}: the weight")


def _resembles_edge_list(text: str, suffix: str) -> object:
    first = re.search(r"^[ \t]*[^#\s].*", text, re.M)
    return first and len(first[0]) < 10_000 and _EDGE.fullmatch(first[0])


GML = Reader(
    parse_gml,
    suffixes=(".gml",),
    resembles=lambda text, suffix: re.search(r"^[ \t]*graph\s*\[", text, re.M),
)
GRAPHML = Reader(
    parse_graphml,
    opening=rf"(?s)\s*(?=<).{{0,2000}}?<{_XML_PREFIX}graphml\b",
    suffixes=(".graphml",),
)
NODE_LINK = Reader(
    parse_node_link, opening=r'(?s)\s*\{(?=.*"nodes"\s*:\s*\[)(?=.*"(links|edges)"\s*:\s*\[\s*\{)'
)
EDGE_LIST = Reader(parse_edge_list, comment_marks="#+", resembles=_resembles_edge_list)
