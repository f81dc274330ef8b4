"""Problems and angles that the tests of decoding share."""

import numpy as np
from support import bipartite

import rydparity as rp
from rydparity.parity.lay_out import encode_problem
from rydparity.qaoa.model import ParityModel
from rydparity.shots.decoders.table import DECODERS
from rydparity.shots.evaluator import Evaluator

# Setting each atom against its field misses this problem's optimum, and these six layers help.
FRUSTRATED = bipartite(2, 3, seed=4)
HELPFUL_ANGLES = np.array(
    [
        [-0.672, 0.786, 0.056],
        [-0.355, 0.096, 0.128],
        [-0.35, 1.229, 0.233],
        [-0.31, 0.877, 0.344],
        [-0.271, 0.93, 0.41],
        [-0.143, 0.984, 0.532],
    ]
)


def decoder_and_model(problem, name="nearest"):
    encoding = encode_problem(problem, None)
    return DECODERS[name](Evaluator(encoding)), ParityModel.of(encoding)


def knapsack():
    """Maximise 3a + 2n with 2a + n ≤ 3, where n runs from 0 to 2. The best is 5, at a = n = 1."""

    def linear(**weights):
        return [{"variables": [name], "weight": weight} for name, weight in weights.items()]

    limit = {"name": "weight", "terms": linear(a=2, n=1), "upper": 3}
    stated = {"vartype": "binary", "sense": "max", "integers": {"n": [0, 2]}}
    return rp.make_problem(stated | {"terms": linear(a=3, n=2), "constraints": [limit]})
