"""The hypergraph compiler, against the lower bound and the LHZ triangle."""

import math
import random
import tempfile
from pathlib import Path

import networkx as nx
from measuring import timed

import rydparity as rp


def three_sat(variables, clauses):
    rng, lines = random.Random(0), [f"p cnf {variables} {clauses}"]
    for _ in range(clauses):
        chosen = rng.sample(range(1, variables + 1), 3)
        lines.append(" ".join(str(variable * rng.choice([1, -1])) for variable in chosen) + " 0")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "formula.cnf").write_text("\n".join(lines))
        return rp.read_problem(path)


def run():
    graphs = {
        "complete graph of 60": nx.complete_graph(60),
        "5×5 grid": nx.grid_2d_graph(5, 5),
        "3-regular graph of 30": nx.random_regular_graph(3, 30, seed=1),
    }
    problems = {name: rp.make_problem(graph, kind="maxcut") for name, graph in graphs.items()}
    problems |= {f"3-SAT, 20 variables, {m} clauses": three_sat(20, m) for m in (9, 91, 910)}
    rp.lay_out(three_sat(5, 5))
    for name, problem in problems.items():
        seconds, layout = timed(lambda p=problem: rp.lay_out(p))
        triangle = f", triangle {math.comb(len(problem.variables), 2):,}" * (name in graphs)
        yield (
            f"{name}: {len(problem.terms):,} terms, {len(layout.sites):,} atoms{triangle}; "
            f"{seconds:.1f} s"
        )
