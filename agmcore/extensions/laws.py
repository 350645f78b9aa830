"""The four kinds of law, and the decorators that declare them. Built-in laws use them too."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, ClassVar, Self

from agmcore.errors import InputError, counted, real_number
from agmcore.extensions.declarations import Declaration, Parameter, checked_label, declaration_of
from agmcore.extensions.source_text import place_of
from agmcore.extensions.switches import formula_at_zero, vanishes
from agmcore.extensions.watch import calling


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Law(Declaration):
    """A function that helps to make the acceleration, with the names of what it takes and gives."""

    INPUTS: ClassVar[str]
    OUTPUTS: ClassVar[tuple[str, ...]]
    ADVICE: ClassVar[str] = ""  # for a function that asks for more than its inputs

    parameters: Mapping[str, Parameter] = field(default_factory=dict)  # those that it brings

    @classmethod
    def declare(cls, function: Any, defaults: Mapping[str, Any]) -> Self:
        law = cls(**declaration_of(function, cls.INPUTS, cls.ADVICE))
        parameters = {}
        for name, given in defaults.items():
            if name not in law.arguments:
                raise law.error(
                    f"{law.name} declares the parameter {name}, but does not take it. Its "
                    f"arguments must be {', '.join([*cls.INPUTS.split(), *defaults])}."
                )
            p = given if isinstance(given, Parameter) else Parameter(given)
            try:
                label = checked_label(p.meaning, p.length, p.time)
                parameters[name] = Parameter(real_number(name, p.default), *label)
            except InputError as error:
                raise InputError(f"{place_of(law.function)}: {error}") from None
        return replace(law, parameters=parameters)

    def keywords(self) -> dict[str, str]:
        def written(p: Parameter) -> str:
            return repr(p.default) if p == Parameter(p.default) else f"agmcore.{p!r}"

        return {name: written(p) for name, p in self.parameters.items()}

    def wrong_count(self, count: int) -> InputError:
        *others, last = self.OUTPUTS
        return self.error(
            f"{self.name} returns {counted(count, 'value')}. It must return {len(self.OUTPUTS)} "
            f"numbers: {', '.join(others)} and {last}."
        )

    def as_data(self) -> dict[str, Any]:
        return super().as_data() | {
            "parameters": [[k, asdict(p)] for k, p in self.parameters.items()]
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        parameters = {name: Parameter(**entry) for name, entry in data["parameters"]}
        return super().from_data({**data, "parameters": parameters})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PairLaw(Law):
    """What `pair_law` declares."""

    INPUTS = "r"
    OUTPUTS = ("the attraction", "the loudness")
    ADVICE = " A pair law sees only the distance. For velocities or indices, use `@swarm_force`."

    adapts_to: str = "swarm"  # or to each "partner" alone, or to "nothing"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExternalForce(Law):
    """What `external_force` declares."""

    INPUTS = "x y z vx vy vz t"
    OUTPUTS: ClassVar[tuple[str, ...]] = ("ax", "ay", "az")
    EFFECT: ClassVar[slice] = slice(None)  # the outputs that are 0 when it is off

    switches: tuple[str, ...] = ()  # those of its parameters that turn it off when they are 0
    formulas: tuple[str, ...] = ()  # what it then is, for each switch

    def pinned(self) -> Self:
        if self.fingerprint:
            return self
        inputs, formulas = len(self.INPUTS.split()), {}
        for name in self.parameters:
            with calling(f"{self.mention} with {name} = 0"):
                formula = formula_at_zero(self.function, inputs, self.arguments, name, self.EFFECT)
            if formula and vanishes(formula, (None,) * len(self.arguments)):
                formulas[name] = formula
        return replace(super().pinned(), switches=(*formulas,), formulas=(*formulas.values(),))

    def is_off(self, values: tuple[float, ...]) -> bool:
        """At these values of its arguments. Another of them can undo a switch, as b does in a/b."""
        return any(
            values[self.arguments.index(name)] == 0 and vanishes(formula, values)
            for name, formula in zip(self.switches, self.formulas, strict=True)
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SoundSource(ExternalForce):
    """What `sound_source` declares."""

    INPUTS = "t"
    OUTPUTS = ("x", "y", "z", "the strength")
    EFFECT = slice(3, None)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SwarmForce(ExternalForce):
    """What `swarm_force` declares. Its arithmetic cannot be recorded, so it has no switches."""

    INPUTS = "x v t"
    SHAPE = "It must return an array of real numbers in the shape of x, which is (N, 3)."

    def pinned(self) -> Self:
        return Law.pinned(self)


def pair_law(function: Any = None, /, **defaults: float | Parameter) -> Any:
    """Declare how two midges attract and hear each other, for use as an `interaction`.

    The function takes the distance r in L, and then its parameters by name: those that are
    declared here, and any built-in ones such as R_ad. It returns the attraction and the loudness.
    Both stand in the place of the paper's 1/r², and so count as L-2.

    Parameters
    ----------
    function : callable, optional
        The function to declare. Python passes it when you write the decorator above a `def`.
    **defaults : float or Parameter
        The law's new parameters, each with its default. A `Parameter` also gives its units.

    Returns
    -------
    PairLaw
        The law, to give to `Params` as `interaction`. It can still be called as the function.

    Examples
    --------
    >>> import agmcore
    >>> @agmcore.pair_law(n=2.0)
    ... def power_law(r, n):
    ...     return r**-n, r**-n
    >>> power_law(2.0, n=3)
    (0.125, 0.125)
    >>> agmcore.Params(interaction=power_law, n=3).n
    3.0
    """
    if function is None:
        return lambda function: PairLaw.declare(function, defaults)
    return PairLaw.declare(function, defaults)


def external_force(function: Any = None, /, **defaults: float | Parameter) -> Any:
    """Declare a force that acts on each midge alone. Adaptation does not weaken it.

    The function takes the position x, y, z in L, the velocity vx, vy, vz in L T-1 and the time t
    in T, and then its parameters by name: those that are declared here, and any built-in ones. It
    returns the three components of the acceleration, in L T-2.

    Parameters
    ----------
    function : callable, optional
        The function to declare. Python passes it when you write the decorator above a `def`.
    **defaults : float or Parameter
        The force's new parameters, each with its default. A `Parameter` also gives its units.

    Returns
    -------
    ExternalForce
        The force, to list in the `forces` of `Params`.

    Examples
    --------
    >>> import agmcore
    >>> @agmcore.external_force(weight=0.0)
    ... def gravity(x, y, z, vx, vy, vz, t, weight):
    ...     return 0.0, 0.0, -weight
    >>> params = agmcore.Params(N=1, forces=[gravity], weight=0.5)
    >>> float(agmcore.accelerations([[0, 0, 0]], params)[0, 2])
    -0.5
    """
    if function is None:
        return lambda function: ExternalForce.declare(function, defaults)
    return ExternalForce.declare(function, defaults)


def sound_source(function: Any = None, /, **defaults: float | Parameter) -> Any:
    """Declare a source that is heard, and followed, like so many midges pinned at one place.

    The function takes the time t in T, and then its parameters by name: those that are declared
    here, and any built-in ones. It returns the source's x, y and z in L, and its strength. That is
    the number of midges that it sounds like, and must not be negative.

    Parameters
    ----------
    function : callable, optional
        The function to declare. Python passes it when you write the decorator above a `def`.
    **defaults : float or Parameter
        The source's new parameters, each with its default. A `Parameter` also gives its units.

    Returns
    -------
    SoundSource
        The source, to list in the `forces` of `Params`.

    Examples
    --------
    >>> import agmcore
    >>> @agmcore.sound_source(volume=0.0)
    ... def speaker(t, volume):
    ...     return 30.0, 0.0, 0.0, volume
    >>> params = agmcore.Params(N=1, forces=[speaker], volume=9)
    >>> print(agmcore.accelerations([[0, 0, 0]], params)[0, 0].round(3))
    0.05
    """
    if function is None:
        return lambda function: SoundSource.declare(function, defaults)
    return SoundSource.declare(function, defaults)


def swarm_force(function: Any = None, /, **defaults: float | Parameter) -> Any:
    """Declare a force that depends on the whole swarm. Adaptation does not weaken it.

    The function takes the positions x in L and the velocities v in L T-1, as arrays of shape
    (N, 3), then the time t in T, and then its parameters by name: those that are declared here, and
    any built-in ones. It returns the accelerations, in L T-2 and of the same shape. numba compiles
    it, so loops are fast.

    Parameters
    ----------
    function : callable, optional
        The function to declare. Python passes it when you write the decorator above a `def`.
    **defaults : float or Parameter
        The force's new parameters, each with its default. A `Parameter` also gives its units.

    Returns
    -------
    SwarmForce
        The force, to list in the `forces` of `Params`.

    Examples
    --------
    >>> import agmcore
    >>> @agmcore.swarm_force(k=0.0)
    ... def to_the_centre(x, v, t, k):
    ...     return -k * (x - x.sum(axis=0) / len(x))
    >>> params = agmcore.Params(N=2, C=0, R_marker="inf", forces=[to_the_centre], k=0.5)
    >>> print(agmcore.accelerations([[0, 0, 0], [4, 0, 0]], params)[:, 0])
    [ 1. -1.]
    """
    if function is None:
        return lambda function: SwarmForce.declare(function, defaults)
    return SwarmForce.declare(function, defaults)
