"""The table of ansätze, which are the circuits that a problem can be compiled into."""

from typing import TYPE_CHECKING

from rydparity.common.member_table import MemberTable

if TYPE_CHECKING:
    from rydparity.qaoa.ansatz import Ansatz

DEFAULT_ANSATZ = "paper"
ANSATZE: "MemberTable[type[Ansatz]]" = MemberTable(
    "ansatz",
    {
        "paper": "rydparity.qaoa.ansatz:PaperAnsatz",
        "encoded": "rydparity.qaoa.encoded:EncodedAnsatz",
    },
)
