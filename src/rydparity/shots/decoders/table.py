"""The table of decoders, which turn measured atoms into values of the problem's variables."""

from rydparity.common.member_table import MemberTable

DECODERS: MemberTable[type] = MemberTable(
    "decoder",
    {
        "nearest": "rydparity.shots.decoders.nearest:Nearest",
        "spanning-tree": "rydparity.shots.decoders.spanning_tree:SpanningTree",
        "best-tree": "rydparity.shots.decoders.best_tree:BestTree",
    },
)
