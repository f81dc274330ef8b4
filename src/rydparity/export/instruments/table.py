"""The table of instrument targets, by the name that ``--target`` takes."""

from typing import TYPE_CHECKING

from rydparity.common.member_table import MemberTable

if TYPE_CHECKING:  # The command's help lists the names without loading the numerical libraries.
    from rydparity.export.instruments.interface import InstrumentTarget

INSTRUMENTS: "MemberTable[InstrumentTarget]" = MemberTable(
    "target",
    {
        "awg": "rydparity.export.instruments.awg:AWG_TARGET",
        "slm": "rydparity.export.instruments.slm:SLM_TARGET",
        "laboneq": "rydparity.export.instruments.labone_q:LABONE_Q_TARGET",
        "qua": "rydparity.export.instruments.qua:QUA_TARGET",
    },
)
