"""Where the data files that come with the package are."""

import json
from pathlib import Path
from typing import Any

from rydparity.common.errors import InputError


def shipped_folder(name: str) -> Path:
    """``hardware_profiles`` or ``layouts``: inside a wheel, or at the top of a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "data" / name
    return installed if installed.is_dir() else package.parents[1] / name


def shipped_profiles() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped_folder("hardware_profiles").glob("*.toml"))}


def shipped_layouts() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped_folder("layouts").glob("*.json"))}


def locate(name: str | Path, kind: str, shipped: dict[str, Path]) -> Path:
    """The file meant by a shipped name or a path."""
    if isinstance(name, str) and name in shipped:
        return shipped[name]
    if not Path(name).exists():
        raise InputError(f"{name}: no such file, and no shipped {kind} ({', '.join(shipped)})")
    return Path(name)


def shipped_summaries() -> list[dict[str, Any]]:
    """What ``describe_profile`` says of each shipped profile, stored so that listing them is quick.

    ``rydparity profiles NAME… --json`` wrote the file, and a test keeps it true.
    """
    path = shipped_folder("hardware_profiles") / "summaries.json"
    return list(json.loads(path.read_text("utf-8"))["profiles"])
