"""Inputs that many tests need."""

import json
from functools import cache
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

import rydparity as rp
from rydparity.cli import app
from rydparity.parity.encoding import encode
from rydparity.parity.search.quadratic import outline_layout
from rydparity.protocols.library import PulseLibrary
from rydparity.protocols.table import PROTOCOLS
from rydparity.qaoa.model import ParityModel

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
TWO_LAYERS = [
    {"alpha": -0.55, "beta": 0.31, "gamma": 0.42},
    {"alpha": 0.27, "beta": -0.83, "gamma": -1.1},
]


def bipartite(rows, columns, seed=0, signs=False):
    rng = np.random.default_rng(seed)
    weights = rng.uniform(-1, 1, (rows, columns))
    weights = np.sign(weights) if signs else weights
    return rp.Problem.from_terms({(f"a{i}", f"b{j}"): w for (i, j), w in np.ndenumerate(weights)})


def complete(variables, seed=0):
    rng = np.random.default_rng(seed)
    pairs = [(f"s{i}", f"s{j}") for i in range(variables) for j in range(i + 1, variables)]
    return rp.Problem.from_terms({pair: rng.uniform(-1, 1) for pair in pairs})


@cache
def shipped_pulse(body, gamma, name="paper", protocol="two-pause"):
    return PROTOCOLS[protocol].gate_pulses(rp.load_profile(name), body, [gamma], PulseLibrary.at())[
        0
    ]


def edited_profile(folder, *replacements):
    """The shipped profile as a file of one's own, with pieces of its text replaced."""
    text = (ROOT / "hardware_profiles" / "paper.toml").read_text("utf-8")
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new, 1)
    (folder / "lab.toml").write_text(text, "utf-8")
    return folder / "lab.toml"


def json_file(path, document):
    path.write_text(json.dumps(document), "utf-8")
    return path


def command(*arguments):
    return CliRunner().invoke(app, [str(a) for a in arguments], catch_exceptions=False)


def model_of(problem):
    return ParityModel.of(encode(problem, outline_layout(problem).build()))
