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
    return (_laid_out(document, 0) + "\n").encode()


def _laid_out(value: Any, depth: int) -> str:
    """JSON with one line for each thing that fits on one."""
    line = json.dumps(value, ensure_ascii=False, allow_nan=False)
    if len(line) + depth <= 96 or not isinstance(value, dict | list | tuple):
        return line
    if isinstance(value, dict):
        items = [f"{_laid_out(str(k), 0)}: {_laid_out(v, depth + 1)}" for k, v in value.items()]
    elif not any(isinstance(item, dict | list | tuple) for item in value):
        return line
    else:
        items = [_laid_out(item, depth + 1) for item in value]
    body = ",\n".join(" " * (depth + 1) + item for item in items)
    return f"{line[0]}\n{body}\n{' ' * depth}{line[-1]}"


def require_writable(path: Path, *, overwrite: bool, folder: bool = False) -> None:
    """Refuse a destination before the work is done, not after."""
    with _explained(path):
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
    require_writable(path, overwrite=overwrite)
    with _explained(path), _scratch_beside(path.resolve()) as scratch:
        _write_through(scratch / "new", content)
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
    with _explained(path), _scratch_beside(target) as scratch:
        staged = scratch / "new"
        staged.mkdir()
        for name, content in files.items():
            (staged / name).parent.mkdir(exist_ok=True)
            _write_through(staged / name, content)
        if not target.exists():
            staged.rename(target)
            return
        (target / list(files)[-1]).unlink(missing_ok=True)
        for earlier in [found for pattern in outdated for found in target.glob(pattern)]:
            earlier.unlink()
        for name in files:
            (target / name).parent.mkdir(exist_ok=True)
            (staged / name).replace(target / name)


def _write_through(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def _scratch_beside(path: Path) -> Iterator[Path]:
    scratch = (path if path.is_dir() else path.parent) / f".rydparity-{uuid.uuid4().hex}"
    scratch.mkdir(parents=True)
    _clear_abandoned(scratch)
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _is_scratch(path: Path) -> bool:
    return bool(_SCRATCH.fullmatch(path.name))


def _clear_abandoned(scratch: Path) -> None:
    """Those that killed processes left beside this one, which gives the file system's time."""
    with suppress(OSError):
        for other in filter(_is_scratch, scratch.parent.iterdir()):
            if scratch.stat().st_mtime - other.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(other, ignore_errors=True)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
