"""Atomic writes: a reader sees the old file or the new one, never a part."""

import json
import os
import re
import shutil
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rydparity.common.errors import InputError

_SCRATCH = re.compile(r"\.rydparity-[0-9a-f]{32}")
_ABANDONED_AFTER = 3600  # s. No write takes this long.


def json_bytes(document: Any) -> bytes:
    """Return the document as the content of a JSON file, in UTF-8 and laid out for reading."""
    return (_format_json(document, 0) + "\n").encode()


def _format_json(value: Any, depth: int) -> str:
    """Write JSON at this depth of nesting, with one line for each value that fits on one."""
    line = json.dumps(value, ensure_ascii=False, allow_nan=False)
    if len(line) + depth <= 96 or not isinstance(value, dict | list | tuple):
        return line
    if isinstance(value, dict):
        items = [
            f"{_format_json(str(k), 0)}: {_format_json(v, depth + 1)}" for k, v in value.items()
        ]
    elif not any(isinstance(item, dict | list | tuple) for item in value):
        return line
    else:
        items = [_format_json(item, depth + 1) for item in value]
    body = ",\n".join(" " * (depth + 1) + item for item in items)
    return f"{line[0]}\n{body}\n{' ' * depth}{line[-1]}"


def require_writable(path: Path, *, overwrite: bool, folder: bool = False) -> None:
    """Refuse a destination that cannot be written, so that no long computation is wasted."""
    with _explain_os_errors(path):
        if path.exists():
            if path.is_dir() != folder:
                found, wanted = ("file", "folder") if folder else ("folder", "file")
                raise InputError(f"{path}: is a {found}, but a {wanted} is to be written")
            if not overwrite and (not folder or not all(map(_is_scratch, path.iterdir()))):
                raise InputError(f"{path}: already exists; choose another name, or --overwrite")
        parent = next(above for above in path.resolve().parents if above.exists())
        if not parent.is_dir() or not os.access(parent, os.W_OK):
            raise InputError(f"{path}: cannot be written, as {parent} is not a writable folder")


def write_file(path: Path, content: bytes, *, overwrite: bool) -> None:
    """Write a file atomically, or raise an ``InputError`` that says why it cannot be written."""
    require_writable(path, overwrite=overwrite)
    with _explain_os_errors(path), _scratch_folder(path.resolve()) as scratch:
        _write_and_sync(scratch / "new", content)
        (scratch / "new").replace(path.resolve())


def write_folder(
    path: Path, files: Mapping[str, bytes], *, overwrite: bool, outdated: Sequence[str] = ()
) -> None:
    """Write the files as one folder. Overwriting replaces them and keeps every other file.

    Args:
        path: The folder.
        files: Contents by name. The last one vouches for the others: in a folder that is in
            use it is taken away first and put in place last, so that an interruption cannot
            leave it beside files that it does not describe.
        overwrite: Whether a folder that holds anything may be written to.
        outdated: Patterns for files of an earlier write that must not outlive it.
    """
    require_writable(path, overwrite=overwrite, folder=True)
    target = path.resolve()
    with _explain_os_errors(path), _scratch_folder(target) as scratch:
        staged = scratch / "new"
        staged.mkdir()
        for name, content in files.items():
            (staged / name).parent.mkdir(exist_ok=True)
            _write_and_sync(staged / name, content)
        if not target.exists():
            staged.rename(target)
            return
        (target / list(files)[-1]).unlink(missing_ok=True)
        for earlier in [found for pattern in outdated for found in target.glob(pattern)]:
            earlier.unlink()
        for name in files:
            (target / name).parent.mkdir(exist_ok=True)
            (staged / name).replace(target / name)


def _write_and_sync(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def _scratch_folder(path: Path) -> Iterator[Path]:
    """Make a temporary folder in or beside the path, so that a rename from it is atomic."""
    scratch = (path if path.is_dir() else path.parent) / f".rydparity-{uuid.uuid4().hex}"
    scratch.mkdir(parents=True)
    _remove_abandoned_scratch(scratch)
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _is_scratch(path: Path) -> bool:
    return bool(_SCRATCH.fullmatch(path.name))


def _remove_abandoned_scratch(scratch: Path) -> None:
    """Remove the scratch folders that killed processes left beside this new one.

    Their age is measured from the new one's, since the file system's clock may differ from ours.
    """
    with suppress(OSError):
        for other in filter(_is_scratch, scratch.parent.iterdir()):
            if scratch.stat().st_mtime - other.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(other, ignore_errors=True)


@contextmanager
def _explain_os_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
