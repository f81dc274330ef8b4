"""The table of export targets, by the name of the file or folder that each one writes."""

from pathlib import Path

from rydparity.common.member_table import MemberTable
from rydparity.common.writing import write_folder
from rydparity.export.interface import Export, ExportTarget

TARGETS: MemberTable[ExportTarget] = MemberTable(
    "export target",
    {
        "sequence.json": "rydparity.export.targets.sequence_json:SEQUENCE_TARGET",
        "manifest.json": "rydparity.export.targets.manifest:MANIFEST_TARGET",
        "report.html": "rydparity.export.targets.report:REPORT_TARGET",
        "circuit.qasm": "rydparity.export.targets.qasm:QASM_TARGET",
        "circuit3.qasm": "rydparity.export.targets.qasm:QASM3_TARGET",
        "lab/": "rydparity.export.targets.lab_files:LAB_TARGET",
    },
)


def write_export(folder: Path, export: Export, *, overwrite: bool) -> None:
    """Write the files of every target as one folder. The manifest vouches for the others."""
    files = {path: data for t in TARGETS.values() for path, data in t.files(export).items()}
    files["manifest.json"] = files.pop("manifest.json")  # The last file is put in place last.
    outdated = [pattern for target in TARGETS.values() for pattern in target.outdated]
    write_folder(folder, files, overwrite=overwrite, outdated=outdated)
