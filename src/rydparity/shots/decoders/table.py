"""The table of decoders, which turn measured atoms into values of the problem's variables."""

from rydparity.common.member_table import MemberTable

DECODERS: MemberTable[type] = MemberTable(
    "decoder",
    {
        "nearest": "rydparity.shots.decoders.decoder:Decoder",
        "spanning-tree": "rydparity.shots.decoders.spanning_trees:OneTree",
        "best-tree": "rydparity.shots.decoders.spanning_trees:BestTree",
    },
)
