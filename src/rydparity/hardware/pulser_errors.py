"""Pulser's refusals of a user's file, as input errors."""

from collections.abc import Iterator
from contextlib import contextmanager

import jsonschema

from rydparity.common.errors import InputError

_LONGEST_MESSAGE = 300


@contextmanager
def pulser_refusals(place: str) -> Iterator[None]:
    """Turn whatever Pulser raises inside into an ``InputError`` that starts with ``place``.

    Pulser's loaders raise many types and wrap the cause, so the innermost cause is reported.
    """
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause: BaseException = error
        while cause.__cause__ is not None:
            cause = cause.__cause__
        text = f"missing key {cause}" if isinstance(cause, KeyError) else str(cause)
        if isinstance(cause, jsonschema.ValidationError):
            fault = _closest_alternative(cause)
            key = fault.json_path.removeprefix("$").lstrip(".") or "top level"
            text = f"{key}: {fault.message}"
        if len(text) > _LONGEST_MESSAGE:
            text = f"{text[: _LONGEST_MESSAGE // 2]} ... {text[-_LONGEST_MESSAGE // 2 :]}"
        raise InputError(f"{place}: {text}") from None


def _closest_alternative(fault: jsonschema.ValidationError) -> jsonschema.ValidationError:
    """Among the schema's alternatives, follow the one that the document came closest to."""
    while fault.context:
        branches: dict[object, list[jsonschema.ValidationError]] = {}
        for inner in fault.context:
            branches.setdefault(inner.relative_schema_path[0], []).append(inner)
        fault = min(
            branches.values(),
            key=lambda found: (any(f.validator == "const" for f in found), len(found)),
        )[0]
    return fault
