"""Pulser's check of a document against its schema, without its seconds over every sample."""

import json
from collections.abc import Hashable
from typing import Any

from pulser.json.abstract_repr.validation import validate_abstract_repr

_SHORT_LIST = 3  # items. Only in lists as short as a coordinate does the schema count them.


def validate_quickly(text: str, kind: Any) -> None:
    """Raise what ``validate_abstract_repr`` raises. Only a faulty document is checked whole."""
    try:
        validate_abstract_repr(json.dumps(_abridge(json.loads(text))), kind)
    except Exception:
        validate_abstract_repr(text, kind)  # Its message has the fault's true place.


def _abridge(value: Any) -> Any:
    """Return a document in which each long list keeps one item of each form.

    Pulser's schema takes seconds over every sample of every pulse. It judges each item of a long
    list by itself, and a number only by its type, so one item stands for all that share its form.
    """
    if isinstance(value, dict):
        return {key: _abridge(item) for key, item in value.items()}
    if not isinstance(value, list) or len(value) <= _SHORT_LIST:
        return value
    if all(type(item) is float for item in value):
        return value[:_SHORT_LIST]
    return list({_describe_form(item): item for item in map(_abridge, value)}.values())


def _describe_form(value: Any) -> Hashable:
    """Return what is left of a JSON value once its numbers are replaced by their types."""
    if isinstance(value, dict):
        return tuple((key, _describe_form(item)) for key, item in value.items())
    if isinstance(value, list):
        return tuple(map(_describe_form, value))
    is_whole = (
        isinstance(value, float) and value.is_integer()
    )  # The schema takes it for an integer.
    return value if isinstance(value, str) else (type(value).__name__, is_whole)
