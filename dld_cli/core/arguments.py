"""The arguments of a public function, as the types that it declares. Imports nothing heavy."""

import inspect
import os
from collections import abc
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from decimal import Decimal
from functools import wraps
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin

from dld_cli.core.errors import UsageError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_LISTS = (abc.Iterable, abc.Collection, abc.Sequence)
_NONE = inspect.Parameter.empty


def as_declared(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """The function, with each argument converted to its annotation, or else refused. None stands for the default.

    An argument that may be a shape, a model or a table is passed as it is: its reader has more to say about it.
    """
    signature = inspect.signature(function)

    @wraps(function)
    def call(*args: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            bound = signature.bind(*args, **keywords)
        except TypeError:
            return function(*args, **keywords)  # for Python's own message
        for name, value in bound.arguments.items():
            own = signature.parameters[name]
            if own.kind is own.VAR_POSITIONAL:
                bound.arguments[name] = tuple(_argument(name, one, own.annotation, _NONE) for one in value)
            else:
                bound.arguments[name] = _argument(name, value, own.annotation, own.default)
        return function(*bound.args, **bound.kwargs)

    return call


def declared_fields(options: Any) -> dict[str, Any]:
    """The same for the fields of a dataclass."""
    return {own.name: _argument(own.name, getattr(options, own.name), own.type, own.default) for own in fields(options)}


def _argument(name: str, value: Any, annotation: Any, default: Any) -> Any:
    if value is default or (value is None and default is not _NONE):
        return default
    kinds = _kinds(annotation)
    if name == "seed":
        return _seed(value, keeps_generator=len(kinds) > 1)
    return _unwrapped(value) if _has_own_reader(kinds) else _converted(name, value, kinds)


def _kinds(annotation: Any) -> list[Any]:
    members = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else [annotation]
    return [member for member in members if member is not NoneType]


def _has_own_reader(kinds: list[Any]) -> bool:
    """An array, or a file that may also come as an object or a list."""
    origins = [get_origin(kind) or kind for kind in kinds]
    return not all(map(_is_plain, kinds)) or (os.PathLike in origins and not set(origins) <= set(_PLAIN))


def _unwrapped(value: Any) -> Any:
    """Python's own number for a scalar of NumPy's."""
    return value.item() if getattr(value, "shape", None) == () and hasattr(value, "item") else value


def _is_plain(kind: Any) -> bool:
    if get_origin(kind) in _LISTS:
        return all(map(_is_plain, _kinds(get_args(kind)[0])))
    return (get_origin(kind) or kind) in _PLAIN or hasattr(kind, "__dataclass_fields__")


def _converted(name: str, value: Any, kinds: list[Any]) -> Any:
    """A value that is of one of the kinds stays that kind. Any other becomes the first that it can."""
    value = _unwrapped(value)
    lists = [kind for kind in kinds if get_origin(kind) in _LISTS]
    singles = [get_origin(kind) or kind for kind in kinds if kind not in lists]
    if type(value) in singles:
        return value
    if lists and (not singles or _are_several(value)):
        items = value if _are_several(value) else [value]
        return [_converted(name, item, _kinds(get_args(lists[0])[0])) for item in items]
    for kind in sorted(singles, key=lambda kind: kind is str):
        with suppress(TypeError, ValueError, LookupError, ArithmeticError):
            return _PLAIN[kind][0](value) if kind in _PLAIN else _instance(value, kind)
    wanted = dict.fromkeys(_PLAIN[kind][1] if kind in _PLAIN else f"a {kind.__name__}" for kind in singles)
    raise UsageError(f"{name} is {_shown(value)}", f"Give {' or '.join(wanted)}")


def _are_several(value: Any) -> bool:
    return isinstance(value, abc.Iterable) and not isinstance(value, str | bytes)


def _shown(value: Any) -> str:
    return repr(value) if isinstance(value, str | Real | NoneType) else f"of type {type(value).__name__}"


def _seed(value: Any, keeps_generator: bool) -> Any:
    """A source of random numbers gives one, so that the result can record it."""
    if type(value).__module__.startswith("numpy.random"):
        import numpy as np

        generator = np.random.default_rng(value)
        return generator if keeps_generator else int(generator.integers(2**31))
    seed = _converted("seed", value, [int])
    if seed < 0:
        raise UsageError(f"--seed is {seed}", "Give 0 or more")
    return seed


def _instance(value: Any, kind: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError(kind)
    return value


def _number(value: Any) -> float:
    if isinstance(value, bool):
        raise TypeError(value)
    return float(_instance(value, Real | Decimal | str))


def _whole(value: Any) -> int:
    if isinstance(value, Integral | str) and not isinstance(value, bool):
        with suppress(ValueError):
            return int(value)
    if not _number(value).is_integer():
        raise ValueError(value)
    return int(_number(value))


def _truth(value: Any) -> bool:
    return _TRUTHS[value.strip().casefold() if isinstance(value, str) else str(_whole(value))]


def _text(value: Any) -> str:
    """A column, a part or a scan may be called by a number."""
    if isinstance(value, Real):
        return str(value)
    return str.__str__(_instance(os.fspath(value), str))


def _path(value: Any) -> str | os.PathLike[str]:
    return value if isinstance(value, os.PathLike) else os.fsdecode(value)


_PLAIN: dict[Any, tuple[Callable[[Any], Any], str]] = {
    int: (_whole, "a whole number"),
    float: (_number, "a number"),
    bool: (_truth, "True or False"),
    str: (_text, "text"),
    os.PathLike: (_path, "a path"),
    abc.Callable: (lambda value: _instance(value, abc.Callable), "a function"),
    abc.Mapping: (lambda value: _instance(value, abc.Mapping), "a mapping"),
}
