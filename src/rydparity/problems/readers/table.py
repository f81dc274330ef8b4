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
        "bqm": "rydparity.problems.readers.dimod_models:BQM",
        "matrix": "rydparity.problems.readers.spreadsheets:MATRIX",
        "edges": "rydparity.problems.readers.spreadsheets:EDGES",
    },
)
