"""Clocks, problems and angles that the benchmarks share."""

import json
import os
import subprocess
import sys
import time
from statistics import median

import numpy as np

import rydparity as rp

ANGLES = [
    rp.Layer(alpha=-0.55, beta=0.31, gamma=0.42),
    rp.Layer(alpha=0.27, beta=-0.83, gamma=-1.1),
    rp.Layer(alpha=0.4, beta=0.5, gamma=0.2),
]


def timed(action):
    start = time.perf_counter()
    result = action()
    return time.perf_counter() - start, result


def warm(action, repeats=7):
    """The median time, after one call that is not counted."""
    result = action()
    return median(timed(action)[0] for _ in range(repeats)), result


def command(*arguments):
    """Seconds, peak memory in GB and the answer of one rydparity command, in its own process."""
    start = time.perf_counter()
    line = [sys.executable, "-m", "rydparity", *map(str, arguments), "--json"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        answer = json.load(child.stdout)
        usage = os.wait4(child.pid, 0)[2]
    if "error" in answer:
        raise SystemExit(answer["error"])
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, usage.ru_maxrss * unit / 1e9, answer


def bipartite(rows, columns, seed=0, signs=True):
    weights = np.random.default_rng(seed).uniform(-1, 1, (rows, columns))
    weights = np.sign(weights) if signs else weights
    return rp.Problem.from_terms({(f"a{i}", f"b{j}"): w for (i, j), w in np.ndenumerate(weights)})


def problem_file(problem, path):
    terms = [{"variables": term, "weight": weight} for term, weight in problem.terms.items()]
    path.write_text(json.dumps({"vartype": "spin", "terms": terms}))
    return path
