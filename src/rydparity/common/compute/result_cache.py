"""Results that take long to compute, kept on disk under the hash of all that they depend on.

The cache only ever saves time. An entry that is damaged is computed again, and a folder that cannot
be read or written is passed over in silence.
"""

import hashlib
import io
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
import platformdirs

from rydparity.common.errors import InputError
from rydparity.common.writing import write_file

CACHE_VARIABLE = "RYDPARITY_CACHE"
_MOST_ENTRIES = 2000
_LARGEST_ENTRY = 2**20  # bytes
_CHECKSUM_BYTES = 32


def remember(kind: str, parts: Iterable[object], compute: Callable[[], np.ndarray]) -> np.ndarray:
    """Return the stored result for these parts, or compute and store it.

    Args:
        kind: Names the computation, and the folder of its entries.
        parts: Everything that the result depends on, the versions of the code included. Each is an
            array, or a value whose ``repr`` says all about it.
        compute: Gives the result, as an array of numbers.

    Returns:
        The result, which is the same to the last bit whether or not it was stored.
    """
    key = _hash_parts([kind, *parts])
    chosen = os.environ.get(CACHE_VARIABLE)
    path = Path(chosen or platformdirs.user_cache_dir("rydparity")) / kind / f"{key.hex()}.result"
    with suppress(OSError):
        if path.is_file() and path.stat().st_size <= _LARGEST_ENTRY:
            stored = path.read_bytes()
            content = stored[_CHECKSUM_BYTES:]
            if stored == _seal(key, content):
                return np.asarray(np.load(io.BytesIO(content)))
    result = compute()
    np.save(buffer := io.BytesIO(), result)
    with suppress(OSError, InputError):
        _store(path, _seal(key, buffer.getvalue()))
    return result


def _hash_parts(parts: Iterable[object]) -> bytes:
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            content = f"{part.dtype}{part.shape}".encode() + part.tobytes()
        else:
            content = repr(part).encode()
        total.update(hashlib.sha256(content).digest())
    return total.digest()


def _seal(key: bytes, content: bytes) -> bytes:
    """Return the content behind a checksum, which also fails under another entry's name."""
    return hashlib.sha256(key + content).digest() + content


def _store(path: Path, content: bytes) -> None:
    """Write an entry atomically. If there are too many, remove the older half."""
    if len(content) > _LARGEST_ENTRY:
        return
    write_file(path, content, overwrite=True)
    entries = list(path.parent.glob("*.result"))
    if len(entries) > _MOST_ENTRIES:
        for old in sorted(entries, key=lambda entry: entry.stat().st_mtime)[: len(entries) // 2]:
            old.unlink()
