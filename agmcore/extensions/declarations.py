"""How parameters, laws and statistics are declared, whether they are ours or a user's."""

import inspect
import io
import marshal
import math
import re
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field, fields, replace
from functools import cache, cached_property
from types import CodeType, FunctionType
from typing import Any, Self

import cloudpickle

from agmcore.errors import InputError, real_number
from agmcore.extensions.provenance import Provenance, is_from_library
from agmcore.extensions.source_text import place_of
from agmcore.units import units

# While an extension file runs: every function that is declared, so that none is lost unnoticed.
declared_functions: ContextVar[list[FunctionType]] = ContextVar("declared_functions")


@dataclass(frozen=True)
class Parameter:
    """A new parameter of your own law or force, with a label and units beside its default.

    Parameters
    ----------
    default : float
        The value that it has unless another is given.
    meaning : str, optional
        A few words, which label it in datasets and figures.
    length, time : float, optional
        The powers of length and time in its units. The units are unknown unless one is given.

    Examples
    --------
    >>> import agmcore
    >>> agmcore.Parameter(0.0, "pull of the Earth", length=1, time=-2).units
    'L T-2'
    """

    default: Any
    meaning: str = ""
    length: float | None = None
    time: float | None = None

    @property
    def units(self) -> str:
        return units(self.length, self.time)

    def checked(self, name: str, value: Any) -> Any:
        return real_number(name, value)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Declaration:
    """A named function, whose further `arguments` are parameters.

    Its fingerprint is a hash of its code and of all that the code reads. Until it is `pinned` that
    may change, as it does when a notebook's cell gives a constant a new value. A declaration that
    was read from a store has a fingerprint and no function.
    """

    name: str
    arguments: tuple[str, ...] = ()
    fingerprint: str = ""
    function: Any = field(default=None, metadata={"live": True})
    provenance: Provenance | None = field(default=None, metadata={"live": True})

    def __post_init__(self) -> None:
        # Not a property: `inspect` would find that on the class, and take the class for a wrapper.
        object.__setattr__(self, "__wrapped__", self.function)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.function(*args, **kwargs)

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and self.pinned().as_data() == other.pinned().as_data()

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"

    def __deepcopy__(self, memo: Any = None) -> Self:
        return self  # Pickling would pin it.

    __copy__ = __deepcopy__

    def __reduce__(self) -> Any:
        # By value, since a worker may have no way to import the file or notebook that it is from.
        pinned, content = self.pinned(), io.BytesIO()
        _Pickler(content).dump({f.name: getattr(pinned, f.name) for f in fields(self)})
        return _unpickled, (type(self), content.getvalue())

    def pinned(self) -> Self:
        """This declaration with the fingerprint that it has now."""
        if self.fingerprint:
            return self
        provenance = Provenance.of(self.function)
        return replace(self, fingerprint=provenance.fingerprint, provenance=provenance)

    def as_data(self) -> dict[str, Any]:
        """All but the function, for JSON."""
        return {f.name: getattr(self, f.name) for f in fields(self) if not f.metadata}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        values: dict[str, Any] = {k: tuple(v) if type(v) is list else v for k, v in data.items()}
        return cls(**values)

    @cached_property
    def mention(self) -> str:
        """Its name and its place, for messages."""
        return f"{self.name} ({place_of(self.function)})"

    def keywords(self) -> dict[str, str]:
        """The keywords of its decorator, each as it is written in Python."""
        return {}

    def with_decorator(self, source: str) -> str:
        """Its recorded text, with its present defaults and labels, which no fingerprint covers."""
        kind = re.sub("(?<=.)([A-Z])", r"_\1", type(self).__name__).lower()
        keywords = ", ".join(f"{name}={text}" for name, text in self.keywords().items())
        last = rf"(?ms)^(?=def {self.name}\((?!.*^def {self.name}\())"
        return re.sub(last, lambda _: f"@agmcore.{kind}({keywords})\n", source, count=1)

    def error(self, text: str) -> InputError:
        where = f"{place_of(self.function)}: " if self.function else ""
        return InputError(where + text)


class _Pickler(cloudpickle.Pickler):
    """Handles what cloudpickle would send by name, or without its file."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type(cache(len))) and not is_from_library(value):
            return cache, (value.__wrapped__,)
        if isinstance(value, CodeType):  # cloudpickle drops the file's name, which errors need.
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def _unpickled(kind: type[Declaration], content: bytes) -> Declaration:
    return kind(**cloudpickle.loads(content))


def declaration_of(function: Callable[..., Any], inputs: str, advice: str = "") -> dict[str, Any]:
    """The fields of a Declaration, for a function whose first arguments are these `inputs`."""
    function = getattr(function, "py_func", function)  # if it is under numba.njit
    if not isinstance(function, FunctionType) or not function.__name__.isidentifier():
        raise InputError(
            f"{function!r} cannot be declared. Put the decorator on a `def`, and give the "
            "decorator keywords alone."
        )
    arguments, count = list(inspect.signature(function).parameters.values()), len(inputs.split())
    first, rest = arguments[:count], arguments[count:]
    if (
        len(first) < count
        or any(a.kind not in (a.POSITIONAL_ONLY, a.POSITIONAL_OR_KEYWORD) for a in first)
        or any(a.kind not in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY) for a in rest)
        # Their names are free, but not so free as to be in another order.
        or any(a.name in inputs.split() and a.name != b for a, b in zip(first, inputs.split()))  # noqa: B905
    ):
        raise InputError(
            f"{place_of(function)}: {function.__name__} has the wrong arguments. It must take "
            f"{', '.join(inputs.split())}, and then each of its parameters by name.{advice}"
        )
    defaulted = [a.name for a in rest if a.default is not a.empty]
    if defaulted:
        raise InputError(
            f"{place_of(function)}: the argument {defaulted[0]} of {function.__name__} has a "
            "default, which would be ignored. Remove it: a law's defaults go in its decorator."
        )
    declared_functions.get([]).append(function)
    names = tuple(argument.name for argument in rest)
    return {"name": function.__name__, "arguments": names, "function": function}


def checked_label(meaning: Any, length: Any, time: Any) -> tuple[str, Any, Any]:
    """What a user gave to describe a parameter or a statistic."""
    powers = []
    for name, value in (("length", length), ("time", time)):
        power = None if value is None else real_number(name, value)
        if power in (math.inf, -math.inf):
            raise InputError(
                f"{name} is {value}. Give the power of {name} in the units, such as 1."
            )
        powers.append(int(power) if power is not None and power.is_integer() else power)
    return " ".join(str(meaning).split()), powers[0], powers[1]
