"""The table of optimisers, which choose the angles that a QAOA loop measures next."""

from rydparity.common.member_table import MemberTable

OPTIMIZERS: MemberTable[type] = MemberTable(
    "optimizer",
    {
        "spsa": "rydparity.solver.optimizers:SimultaneousPerturbation",
        "paper": "rydparity.solver.optimizers:OneAtATime",
    },
)
