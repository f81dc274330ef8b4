"""The table of engines. ``--engine auto`` takes the first that does not refuse a sequence."""

from typing import TYPE_CHECKING

from rydparity.common.member_table import MemberTable

if TYPE_CHECKING:
    from rydparity.emulation.interface import Engine

ENGINES: "MemberTable[Engine]" = MemberTable(
    "engine",
    {
        "fast": "rydparity.emulation.fast.averages:FAST_ENGINE",
        "pulser": "rydparity.emulation.pulser_engine:PULSER_ENGINE",
        "rows": "rydparity.emulation.rows.engine:ROW_ENGINE",
    },
)
