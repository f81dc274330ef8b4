"""The table of problem formats. ``read_problem`` and the help of ``--format`` both read it."""

from typing import TYPE_CHECKING

from rydparity.common.member_table import MemberTable

if TYPE_CHECKING:
    from rydparity.problems.readers.interface import Reader

READERS: "MemberTable[Reader]" = MemberTable(
    "problem format",
    {
        "json": "rydparity.problems.readers.native:JSON",
        "rudy": "rydparity.problems.readers.triplets:RUDY",
        "dimacs": "rydparity.problems.readers.dimacs:DIMACS",
        "cnf": "rydparity.problems.readers.cnf:CNF",
        "qbsolv": "rydparity.problems.readers.triplets:QBSOLV",
        "mqlib": "rydparity.problems.readers.triplets:MQLIB",
        "qs": "rydparity.problems.readers.triplets:QS",
        "lp": "rydparity.problems.readers.lp:LP",
        "mps": "rydparity.problems.readers.mps:MPS",
        "opb": "rydparity.problems.readers.opb:OPB",
        "qplib": "rydparity.problems.readers.qplib:QPLIB",
        "bqm": "rydparity.problems.readers.dimod_models:BQM",
        "dimod": "rydparity.problems.readers.dimod_models:DIMOD",
        "coo": "rydparity.problems.readers.spreadsheets:COO",
        "bqpjson": "rydparity.problems.readers.bqpjson:BQPJSON",
        "gml": "rydparity.problems.readers.graphs:GML",
        "graphml": "rydparity.problems.readers.graphs:GRAPHML",
        "node-link": "rydparity.problems.readers.graphs:NODE_LINK",
        "edgelist": "rydparity.problems.readers.graphs:EDGE_LIST",
        "pajek": "rydparity.problems.readers.pajek:PAJEK",
        "mtx": "rydparity.problems.readers.arrays:MATRIX_MARKET",
        "npy": "rydparity.problems.readers.arrays:NPY",
        "npz": "rydparity.problems.readers.arrays:NPZ",
        "xlsx": "rydparity.problems.readers.workbooks:XLSX",
        "matrix": "rydparity.problems.readers.spreadsheets:MATRIX",
        "headed-edges": "rydparity.problems.readers.spreadsheets:HEADED_EDGES",
        "bare-edges": "rydparity.problems.readers.spreadsheets:BARE_EDGES",
        "edges": "rydparity.problems.readers.spreadsheets:EDGES",
    },
)
