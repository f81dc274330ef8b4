"""The table of the parts of a reproduction, with the function that draws each one's figure."""

from rydparity.common.member_table import MemberTable

_NAMES = ("spectra", "gate", "ramps", "potentials", "run", "noise")
PARTS: MemberTable = MemberTable("part", {n: f"rydparity.paper.figures:draw_{n}" for n in _NAMES})
