"""The table of export targets, by the name of the file or folder that each one writes."""

from rydparity.common.member_table import MemberTable
from rydparity.export.interface import ExportTarget
from rydparity.export.lab_files import LAB_TARGET
from rydparity.export.manifest import MANIFEST_FILE, MANIFEST_TARGET
from rydparity.export.report import REPORT_FILE, REPORT_TARGET
from rydparity.export.sequence_json import SEQUENCE_TARGET
from rydparity.hardware.sequence_file import SEQUENCE_FILE

TARGETS: MemberTable[ExportTarget] = MemberTable(
    "export target",
    {
        SEQUENCE_FILE: SEQUENCE_TARGET,
        MANIFEST_FILE: MANIFEST_TARGET,
        REPORT_FILE: REPORT_TARGET,
        "lab/": LAB_TARGET,
    },
)
