"""The check of a public function's arguments against its annotations."""

import inspect
import operator
import os
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin

from rydparity.common.errors import InputError, is_real_number, is_whole_number

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_WORDS = {
    NoneType: "None",
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    str: "a string",
    Path: "a path",
    Callable: "a function",
    Mapping: "a mapping",
    Iterable: "a list",
}


class _MismatchError(Exception):
    """A value is not of the annotated type."""


def check_types(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a function raise an ``InputError`` that names any argument of the wrong type.

    Equivalent values reach the function as the annotated type: NumPy's scalars, an int for a float,
    0, 1 or None for a flag, any ``os.PathLike`` for a path, and any iterable but a string for a
    ``Sequence`` or a tuple. The function itself checks an argument that is annotated ``Any``, and
    the members of an ``Iterable`` or a ``Mapping``, which may be many.
    """
    code = function.__code__
    positional = code.co_varnames[: code.co_argcount]

    def checked(name: str, value: Any) -> Any:
        annotation = _annotations(function).get(name, Any)
        try:
            return _convert(value, annotation)
        except _MismatchError:
            found = "None" if value is None else f"the {type(value).__name__} {reprlib.repr(value)}"
            raise InputError(f"{name} must be {_describe(annotation)}, not {found}") from None

    @wraps(function)
    def call(*values: Any, **named: Any) -> Result:
        values = (*map(checked, positional, values), *values[len(positional) :])
        return function(*values, **{name: checked(name, value) for name, value in named.items()})

    return call


@cache
def _annotations(function: Callable[..., Any]) -> dict[str, Any]:
    """Resolve the annotations at the first call, when every name that they quote exists."""
    return inspect.get_annotations(function, eval_str=True)


def _convert(value: Any, annotation: Any) -> Any:
    """Return the value as the annotated type, or raise a ``_MismatchError``."""
    kind, inner = get_origin(annotation) or annotation, get_args(annotation)
    if kind is Any:
        return value
    if kind in (Union, UnionType):
        for choice in inner:
            with suppress(_MismatchError):
                return _convert(value, choice)
    elif kind is Literal:
        if isinstance(value, str | int) and value in inner:
            return value
    elif kind in (bool, int, float):
        return _convert_scalar(value, kind)
    elif kind is Path:
        if isinstance(value, os.PathLike):
            return Path(os.fsdecode(value))
    elif kind is Mapping:
        if hasattr(value, "keys") and hasattr(value, "__getitem__"):
            return value
    elif kind in (Iterable, Sequence, tuple):
        return _convert_collection(value, kind, inner)
    elif isinstance(value, kind):
        return value
    raise _MismatchError


def _convert_scalar(value: Any, kind: type) -> bool | int | float:
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()
    if kind is bool and (value is None or (isinstance(value, int) and value in (0, 1))):
        return bool(value)
    if kind is int and is_whole_number(value):
        return operator.index(value)
    if kind is float and isinstance(value, float):
        return value  # A subclass keeps its type, which may mark a default.
    if kind is float and is_real_number(value):
        with suppress(OverflowError):
            return float(value)
    raise _MismatchError


def _convert_collection(value: Any, kind: type, inner: tuple[Any, ...]) -> Any:
    is_scalar = isinstance(value, str | bytes) or getattr(value, "shape", None) == ()
    if is_scalar or not isinstance(value, Iterable):
        raise _MismatchError
    if kind is Iterable:
        return value
    members = tuple(value)
    if kind is Sequence or inner[-1] is ...:
        inner = inner[:1] * len(members)
    if len(members) != len(inner):
        raise _MismatchError
    return tuple(map(_convert, members, inner))


def _describe(annotation: Any) -> str:
    """Word an annotation for someone who has not read it."""
    kind, inner = get_origin(annotation) or annotation, get_args(annotation)
    if kind in (Union, UnionType, Literal):
        *others, last = map(repr if kind is Literal else _describe, inner)
        return f"{', '.join(others)} or {last}" if others else last
    if kind in (Sequence, tuple):
        size = f" of {len(inner)}" if kind is tuple and inner[-1] is not ... else ""
        return f"a list{size} (each {_describe(inner[0])})"
    return _WORDS.get(kind) or f"{'an' if kind.__name__[0] in 'AEIOU' else 'a'} {kind.__name__}"
