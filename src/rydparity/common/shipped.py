"""Where the data files that come with the package are."""

import json
from pathlib import Path
from typing import Any

from rydparity.common.errors import InputError


def shipped_folder(name: str) -> Path:
    """Return the folder of the shipped ``hardware_profiles`` or ``layouts``.

    It is inside the package when that comes from a wheel, and otherwise at the top of the checkout.
    """
    package = Path(__file__).resolve().parents[1]
    installed = package / "data" / name
    return installed if installed.is_dir() else package.parents[1] / name


def shipped_profiles() -> dict[str, Path]:
    """Return the file of each shipped hardware profile, by the profile's name."""
    return {path.stem: path for path in sorted(shipped_folder("hardware_profiles").glob("*.toml"))}


def shipped_layouts() -> dict[str, Path]:
    """Return the file of each shipped parity layout, by the layout's name."""
    return {path.stem: path for path in sorted(shipped_folder("layouts").glob("*.json"))}


def locate(name: str | Path, kind: str, shipped: dict[str, Path]) -> Path:
    """Return the file that a shipped name or a path means. Errors call such a file a ``kind``."""
    if isinstance(name, str) and name in shipped:
        return shipped[name]
    if not Path(name).exists():
        raise InputError(f"{name}: no such file, and no shipped {kind} ({', '.join(shipped)})")
    return Path(name)


def shipped_summaries() -> list[dict[str, Any]]:
    """Return ``describe_profile`` of each shipped profile, from a file so that it is quick.

    ``rydparity profiles NAME… --json`` wrote the file, and a test keeps it true.
    """
    path = shipped_folder("hardware_profiles") / "summaries.json"
    return list(json.loads(path.read_text("utf-8"))["profiles"])
