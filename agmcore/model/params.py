"""Everything that decides the numbers of a run. The Snakefile imports this, so it stays light."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, ClassVar

from agmcore.errors import InputError, choice, number, suggest, whole_number
from agmcore.extensions.declarations import Declaration, Parameter
from agmcore.extensions.laws import ExternalForce, Law, PairLaw
from agmcore.model.laws import BUILT_IN_FORCES, INTERACTIONS
from agmcore.units import tidy

# Part of every run's id. Raise it whenever a change alters an integrator's numbers beyond rounding.
MODEL_VERSIONS = {"verlet": 2, "rk4": 1}

INTEGRATORS = {"verlet": 1, "rk4": 4}  # force evaluations a step
PRECISIONS = {"double": "float64", "single": "float32"}
RATIO_SUFFIX = "_over_R_ad"

MAX_N = 20_000
MAX_STEPS = 10**10
MAX_FRAMES = 10**7
MAX_SEED = 2**53 - 1
# A run whose `step_error` is above this did not resolve its forces; docs/time-step.md has more.
MAX_STEP_ERROR = 0.5


@dataclass(frozen=True, kw_only=True)
class BuiltIn(Parameter):
    """A parameter that is a field of `Params`."""

    check: Callable[[str, Any], Any] = number
    symbol: str = ""  # for figures, which set what follows a "_" as a subscript
    remark: str = ""  # sentences for the docstring, the explorer and the tables in the docs
    ratio_to_R_ad: float | None = None  # in place of a default
    off: Any = None  # At this value it does nothing, and stays out of the id of a run.
    acts: Callable[["Params"], Any] | None = None  # for one that does nothing in some swarms

    def checked(self, name: str, value: Any) -> Any:
        return self.check(name, value)


def _parameter(default: Any, meaning: str, length: int = 0, time: int = 0, **more: Any) -> Any:
    entry = BuiltIn(default, meaning, length, time, **more)
    return field(default=default, metadata={"parameter": entry})


def _interaction(name: str, value: Any) -> str | PairLaw:
    if isinstance(value, PairLaw):
        return value.name if is_built_in(value) else value
    if callable(value):
        raise InputError(f"{name} is {value!r}. Give a function that has `@agmcore.pair_law()`.")
    return choice(name, value, INTERACTIONS)


OR_ZERO, OR_INFINITE = partial(number, zero=True), partial(number, infinite=True)


@dataclass(frozen=True, init=False, eq=False)
class Params:
    """The physical parameters of a swarm, and any laws of the user's own that act on it.

    L and T are the model's units of length and time. A `Params` cannot be changed, but
    `params.replace(R_ad=30)` makes a changed copy.

    Parameters
    ----------
    {built_in}
    forces : sequence, optional
        Functions that have `@external_force`, `@swarm_force` or `@sound_source`.
    **values : float
        The parameters that those forces and a user's `interaction` declare.

    Examples
    --------
    >>> import agmcore
    >>> params = agmcore.Params(N=15, R_ad=20)
    >>> params.R_r, params.R_marker
    (6.0, 30.0)
    """

    N: int = _parameter(
        50, "number of midges", symbol="N", check=partial(whole_number, lowest=1, highest=MAX_N)
    )
    R_ad: float = _parameter(
        10.0,
        "range of adaptation",
        1,
        symbol="R_ad",
        remark="One neighbour at this distance halves a midge's response.",
    )
    # The three lengths whose defaults follow R_ad are no fields, so that a copy cannot take a
    # default for a value that was given. Those that were given are in `given_lengths`.
    R_r: ClassVar[float] = _parameter(
        None,
        "range of repulsion",
        1,
        symbol="R_r",
        ratio_to_R_ad=0.3,
        check=OR_ZERO,
        remark="Midges that are much closer than this push each other away. At 0, none do.",
    )
    v_max: float = _parameter(
        1.0,
        "speed cap",
        1,
        -1,
        symbol="v_max",
        check=OR_INFINITE,
        remark="No midge flies faster. At `inf` there is no cap.",
    )
    C: float = _parameter(
        10.0,
        "strength of attraction",
        3,
        -2,
        symbol="C",
        check=OR_ZERO,
        remark="Without adaptation or repulsion, a neighbour at the distance r pulls with C/r².",
    )
    R_marker: ClassVar[float] = _parameter(
        None,
        "radius of the marker",
        1,
        symbol="R_marker",
        ratio_to_R_ad=1.5,
        check=OR_INFINITE,
        remark="The marker is a soft wall that keeps the swarm near the origin. "
        "At `inf` there is none.",
    )
    interaction: Any = _parameter(  # noqa: RUF009
        "adaptive",
        "interaction",
        check=_interaction,
        remark="It is `adaptive` (the paper's model), `pairwise` (a midge adapts to each partner "
        "separately), `newtonian` (no adaptation), or a pair law of your own.",
    )
    drag: float = _parameter(
        0.0,
        "drag",
        0,
        -1,
        symbol="γ",
        check=OR_ZERO,
        off=0,
        remark="It adds the force −drag × velocity.",
    )
    noise: float = _parameter(
        0.0,
        "rms of the random force",
        1,
        -2,
        symbol="σ",
        check=OR_ZERO,
        off=0,
        remark="That is its root mean square along each axis.",
    )
    noise_time: float = _parameter(
        2.0,
        "memory of the random force",
        0,
        1,
        symbol="τ",
        acts=lambda p: p.noise,
        remark="The force forgets its value in this time.",
    )
    well: float = _parameter(
        0.0,
        "stiffness of the well",
        0,
        -2,
        symbol="k",
        check=OR_ZERO,
        off=0,
        remark="It adds the force −well × position.",
    )
    vertical_well: float = _parameter(
        1.0,
        "vertical gain of the well",
        symbol="g_well",
        check=OR_ZERO,
        off=1,
        acts=lambda p: p.well,
        remark="It multiplies the z component of the well's force.",
    )
    vertical_gain: float = _parameter(
        1.0,
        "vertical gain",
        symbol="g_z",
        check=OR_ZERO,
        off=1,
        remark="It multiplies the z component of the interaction.",
    )
    softening: float = _parameter(
        0.0,
        "softening length",
        1,
        symbol="ε",
        check=OR_ZERO,
        off=0,
        remark="It weakens close encounters, by turning 1/r² into 1/(r² + softening²).",
    )
    background: float = _parameter(
        0.0,
        "background sound",
        -2,
        symbol="S_0",
        check=OR_ZERO,
        off=0,
        acts=lambda p: p.pair_law.adapts_to == "swarm",
        remark="It adds to the sound that each midge hears. `pairwise` and `newtonian` ignore it.",
    )
    start: str = _parameter(
        "paper",
        "start",
        check=partial(choice, choices=("paper", "uniform")),
        off="paper",
        remark="Midges begin at rest in a ball. `paper` crowds its centre and its poles, and "
        "`uniform` fills it evenly.",
    )
    forces: tuple[ExternalForce, ...] = ()
    R_init: ClassVar[float] = _parameter(
        None,
        "radius of the start",
        1,
        symbol="R_init",
        acts=lambda p: p.R_init != p.usual_start,
        remark="Midges begin within this distance of the origin. Without a marker, the default is "
        "1.5 R_ad.",
    )
    minority: int = _parameter(
        0,
        "size of the minority",
        symbol="N_m",
        check=partial(whole_number, lowest=0, highest=MAX_N),
        off=0,
        remark="So many midges, the first ones, differ from the rest as females do among males.",
    )
    minority_loudness: float = _parameter(
        1.0,
        "loudness of the minority",
        symbol="l_m",
        check=OR_ZERO,
        off=1,
        acts=lambda p: p.minority,
        remark="Each of the minority is heard, and followed, like so many midges.",
    )
    minority_response: float = _parameter(
        1.0,
        "response of the minority",
        symbol="g_m",
        check=partial(number, zero=True, signed=True),
        off=1,
        acts=lambda p: p.minority,
        remark="It multiplies the interaction that each of the minority feels.",
    )
    vertical_noise: float = _parameter(
        1.0,
        "vertical gain of the random force",
        symbol="g_noise",
        check=OR_ZERO,
        off=1,
        acts=lambda p: p.noise,
        remark="It multiplies the z component of the random force.",
    )
    given_lengths: tuple[tuple[str, float], ...] = ()
    law_values: tuple[tuple[str, float], ...] = ()

    def __init__(self, *positional: Any, **given: Any) -> None:
        if positional:
            given = _SIGNATURE.bind(*positional, **given).arguments
            given |= given.pop("values", {})
        store = partial(object.__setattr__, self)
        given, given_lengths = dict(given.pop("given_lengths", ())) | given, {}
        for name, parameter in PARAMETERS.items():
            value = given.pop(name, parameter.default)
            if parameter.default is not None:
                value = parameter.checked(name, value)
            elif value is not None:
                value = given_lengths[name] = parameter.checked(name, value)
            elif parameter.ratio_to_R_ad:
                value = parameter.checked(name, tidy(parameter.ratio_to_R_ad * self.R_ad))
            else:
                value = self.usual_start
            store(name, value)
        store("given_lengths", tuple(given_lengths.items()))
        if self.minority > self.N:
            raise InputError(
                f"minority is {self.minority}, but the swarm has only N = {self.N} midges. Lower "
                "the first or raise the second."
            )
        store("forces", _forces(given.pop("forces", ())))

        declared = parameters_of(self.own_laws)
        values = dict(given.pop("law_values", ())) | given
        unknown = given.keys() - declared.keys()
        if unknown:
            name, known = min(unknown), [*PARAMETERS, "forces", *declared]
            raise InputError(f"No law here has a parameter '{name}'. {suggest(name, known)}")
        checked = ((k, p.checked(k, values.get(k, p.default))) for k, p in declared.items())
        store("law_values", tuple(checked))
        law = self.pair_law
        if self.softening and not is_built_in(law) and "softening" not in law.arguments:
            raise law.error(
                f"softening is defined for the built-in interactions, and not for {law.name}. Set "
                f"it to 0, or let {law.name} take `softening` as an argument and use it."
            )

    def __getattr__(self, name: str) -> float:
        for declared, value in self.law_values:
            if declared == name:
                return value
        raise AttributeError(f"These Params have no parameter {name!r}")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Params):
            return NotImplemented
        return (self.values(), self.own_laws) == (other.values(), other.own_laws)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "given_lengths" not in state:
            raise InputError("These Params were pickled by an older agmcore. Make them anew.")
        vars(self).update(state)

    def __hash__(self) -> int:
        return hash(tuple(self.values().items()))

    def __repr__(self) -> str:
        shown = self.values() | {"interaction": self.interaction}
        shown |= {"forces": list(self.forces)} if self.forces else {}
        return f"Params({', '.join(f'{name}={value!r}' for name, value in shown.items())})"

    def replace(self, **changes: Any) -> "Params":
        """A copy with some parameters changed.

        R_r, R_marker and R_init keep following R_ad, unless they were given values of their own.

        Parameters
        ----------
        **changes
            Any arguments of `Params`. Give None to make R_r or R_marker follow R_ad again.

        Returns
        -------
        Params
            The copy.

        Examples
        --------
        >>> import agmcore
        >>> wider = agmcore.Params(R_ad=10, R_r=2).replace(R_ad=30)
        >>> wider.R_r, wider.R_marker
        (2.0, 45.0)
        """
        return replace(self, **changes)

    @property
    def usual_start(self) -> float:
        """The default of R_init."""
        if math.isfinite(self.R_marker):
            return self.R_marker
        return RATIOS_TO_R_AD["R_marker"] * self.R_ad

    @property
    def pair_law(self) -> PairLaw:
        law = self.interaction
        return INTERACTIONS[law] if isinstance(law, str) else law

    @property
    def own_laws(self) -> tuple[Law, ...]:
        """The pair law and the forces that are the user's own."""
        law = self.interaction
        return self.forces if isinstance(law, str) else (law, *self.forces)

    @property
    def acting_forces(self) -> tuple[ExternalForce, ...]:
        on = (f for f in self.forces if not f.is_off(tuple(getattr(self, k) for k in f.arguments)))
        return (*(f for f in BUILT_IN_FORCES if all(map(self._acts, f.arguments[:1]))), *on)

    def _acts(self, name: str) -> bool:
        parameter = PARAMETERS[name]
        return getattr(self, name) != parameter.off and (
            not parameter.acts or bool(parameter.acts(self))
        )

    @property
    def acting_laws(self) -> list[Law]:
        """The user's own laws that are not switched off."""
        return [law for law in (self.pair_law, *self.acting_forces) if not is_built_in(law)]

    def values(self) -> dict[str, Any]:
        """Every parameter by its name, with the interaction as a name too."""
        built_in = {name: getattr(self, name) for name in PARAMETERS}
        if not (
            "R_init" in dict(self.given_lengths)
            or any("R_init" in law.arguments for law in self.own_laws)
        ):
            del built_in["R_init"]  # A `Params` that is made from these values lets it follow too.
        return built_in | {"interaction": self.pair_law.name} | dict(self.law_values)

    def acting_values(self) -> dict[str, Any]:
        """The parameters that have an effect on a run, by name."""
        read = {name for law in self.acting_laws for name in law.arguments}
        return {
            name: value
            for name, value in self.values().items()
            if name in read or (name in PARAMETERS and self._acts(name))
        }

    def pinned(self) -> "Params":
        """These parameters with the fingerprints that their laws have now."""
        if not self.own_laws:
            return self
        law = self.interaction if isinstance(self.interaction, str) else self.interaction.pinned()
        return self.replace(interaction=law, forces=tuple(f.pinned() for f in self.forces))


PARAMETERS: dict[str, BuiltIn] = {
    name: f.metadata["parameter"] for name, f in Params.__dataclass_fields__.items() if f.metadata
}
RATIOS_TO_R_AD = {name: p.ratio_to_R_ad for name, p in PARAMETERS.items() if p.ratio_to_R_ad}


def default_text(parameter: BuiltIn) -> str:
    if parameter is PARAMETERS["R_init"]:
        return "R_marker"
    if parameter.ratio_to_R_ad:
        return f"{parameter.ratio_to_R_ad:g} R_ad"
    return (
        f"`{parameter.default}`" if isinstance(parameter.default, str) else f"{parameter.default:g}"
    )


def _document_params() -> inspect.Signature:
    entries = [
        f"{name} : {type(0.0 if p.default is None else p.default).__name__}, "
        + f"default {default_text(p)}\n        "
        + f"The {p.meaning}{'' if p.units == '1' else f', in {p.units}'}. {p.remark}".strip()
        for name, p in PARAMETERS.items()
    ]
    Params.__doc__ = (Params.__doc__ or "").replace("{built_in}", "\n    ".join(entries))
    argument = inspect.Parameter
    named = [
        argument(name, argument.POSITIONAL_OR_KEYWORD, default=f.default)
        for name, f in Params.__dataclass_fields__.items()
        if name not in ("given_lengths", "law_values")
    ]
    Params.__signature__ = signature = inspect.Signature(  # type: ignore[attr-defined]
        [*named, argument("values", argument.VAR_KEYWORD)]
    )
    return signature


_SIGNATURE = _document_params()


def _forces(given: Any) -> tuple[ExternalForce, ...]:
    """By name, so that the order in which they were given changes no bit of their sum."""
    forces = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for force in forces:
        if not isinstance(force, ExternalForce):
            raise InputError(
                f"forces holds {force!r}. Give functions that have `@agmcore.external_force()`, "
                "`@agmcore.swarm_force()` or `@agmcore.sound_source()`."
            )
    return tuple(sorted(forces, key=lambda force: force.name))


_BUILT_IN_LAWS = {id(law) for law in (*INTERACTIONS.values(), *BUILT_IN_FORCES)}
for _law in (*INTERACTIONS.values(), *BUILT_IN_FORCES):
    assert not _law.parameters, f"Declare the parameters of {_law.name} as fields of Params."


def is_built_in(law: Declaration) -> bool:
    return id(law) in _BUILT_IN_LAWS


def parameters_of(laws: Iterable[Law]) -> dict[str, Parameter]:
    """The parameters that a user's laws bring. Two laws may share one, if they declare it alike."""
    parameters: dict[str, Parameter] = {}
    taken = {*INTERACTIONS, "marker"}
    for law in laws:
        if law.name.lower() in taken:
            raise law.error(f"the name '{law.name}' is already taken by another law. Rename it.")
        taken.add(law.name.lower())
        for name, parameter in law.parameters.items():
            if name in PARAMETERS:
                raise law.error(
                    f"the name '{name}' is already taken by a built-in parameter. To use that one, "
                    "take it as an argument and leave it out of the decorator."
                )
            refuse_taken_name(law, name)
            if parameters.setdefault(name, parameter) != parameter:
                raise law.error(
                    f"the name '{name}' is already taken by a parameter of another law. Rename it, "
                    "or declare it alike in both so that they share it."
                )
        remedy = "Declare it in the decorator, with a default."
        require_known_arguments(law, law.parameters, remedy + law.ADVICE)
    return parameters


def refuse_taken_name(owner: Declaration, name: str, taken: Iterable[str] = ()) -> None:
    if name in {*_RESERVED, *taken} or name.startswith("_") or name.endswith(RATIO_SUFFIX):
        mine = name.strip("_") + "_own"
        raise owner.error(f"the name '{name}' is already taken by agmcore. Call it '{mine}'.")


def require_known_arguments(owner: Declaration, declared: Iterable[str], remedy: str) -> None:
    known = [*(name for name, p in PARAMETERS.items() if not isinstance(p.default, str)), *declared]
    for name in owner.arguments:
        if name not in known:
            raise owner.error(
                f"{owner.name} takes '{name}', which is no parameter. {remedy} "
                + suggest(name, known)
            )


def switched_on(values: Mapping[str, Any]) -> list[str]:
    """The names of the terms beyond the paper's model whose values are not their `off`."""
    terms = {name: p.off for name, p in PARAMETERS.items() if p.off is not None}
    return [name for name, off in terms.items() if values.get(name, off) != off]


def parameters_of_run(attrs: Mapping[str, Any]) -> dict[str, type]:
    """The parameters that a simulated run may have among its attributes, each with its type."""
    own = filter(None, str(attrs.get("law_parameters", "")).split("+"))
    return {name: type(getattr(Params(), name)) for name in PARAMETERS} | dict.fromkeys(own, float)


def run_attributes(attrs: Mapping[str, Any]) -> dict[str, type]:
    """The attributes of a simulated run that stay with its tracks, each with its type."""
    types = parameters_of_run(attrs)
    return types | {"dt": float, "seed": int, "replicate": int, "laws": str, "law_parameters": str}


@dataclass(frozen=True)
class Stepping:
    """How a run moves through time. Frames lie at 0, save_every, ... t_end.

    With `thin_after`, each doubling of the time after that has only as many frames as came before
    it. `t_end` is then `thin_after` times a power of two.
    """

    t_end: float = 1000.0
    dt: float = 0.1
    save_every: float = 2.0
    integrator: str = "verlet"
    precision: str = "double"
    thin_after: float | None = None

    def __post_init__(self) -> None:
        checked = {
            name: number(name, getattr(self, name)) for name in ("t_end", "dt", "save_every")
        }
        for name, value in (
            *checked.items(),
            ("integrator", choice("integrator", self.integrator, INTEGRATORS)),
            ("precision", choice("precision", self.precision, PRECISIONS)),
        ):
            object.__setattr__(self, name, value)
        self._require_multiple("save_every", "dt")
        self._require_multiple("t_end", "save_every")
        if self.thin_after and not math.log2(self.t_end / self.thin_after).is_integer():
            raise InputError(
                f"These runs double in length from t_end = {self.thin_after:g}, and never have "
                f"t_end = {self.t_end:g}. Give one of those lengths."
            )
        if self.steps > MAX_STEPS:
            raise InputError(
                f"t_end / dt is {self.steps:.3g} steps, and the limit is {MAX_STEPS:.0e}. "
                "Lower t_end or raise dt."
            )
        if self.frames > MAX_FRAMES:
            raise InputError(
                f"t_end / save_every is {self.frames:.3g} frames, and the limit is "
                f"{MAX_FRAMES:.0e}. Lower t_end or raise save_every."
            )

    def _require_multiple(self, name: str, unit_name: str) -> None:
        value, unit = getattr(self, name), getattr(self, unit_name)
        nearest = max(1, round(value / unit)) * unit
        if not math.isclose(value, nearest, rel_tol=1e-11):
            raise InputError(
                f"{name} = {value:.12g} is not a whole multiple of {unit_name} = {unit:.12g}. "
                f"Change either; {name} = {nearest:.12g} would do."
            )

    @property
    def steps_per_frame(self) -> int:
        return round(self.save_every / self.dt)

    @property
    def steps(self) -> int:
        return round(self.t_end / self.save_every) * self.steps_per_frame

    @property
    def frames(self) -> int:
        return self.frames_before(self.steps + 1)

    def frames_before(self, step: int) -> int:
        thinnings = self._thinnings(step - 1)
        skipped = thinnings * round((self.thin_after or 0) / self.save_every)
        return skipped + -(-step // (self.steps_per_frame << thinnings))

    def even_frames_from(self, step: int) -> tuple[int, int]:
        """The steps between frames from this step on, and the last step for which that holds."""
        thinnings, first = self._thinnings(step), self._first_steps
        return self.steps_per_frame << thinnings, min(2 * first << thinnings, self.steps)

    @property
    def _first_steps(self) -> int:
        return round((self.thin_after or self.t_end) / self.save_every) * self.steps_per_frame

    def _thinnings(self, step: int) -> int:
        """How often the time between frames has doubled by this step."""
        return (max(step - 1, 0) // (2 * self._first_steps)).bit_length()


@dataclass(frozen=True)
class RunSpec:
    """One run."""

    params: Params
    stepping: Stepping
    seed: int = 0
    replicate: int = 0
    model_version: int | None = None  # of a run that an earlier release made
    noise_stream: int = 0  # It sets apart the noise of a run that starts from the user's state.

    def __post_init__(self) -> None:
        if not isinstance(self.params, Params):
            raise InputError(f"params is {self.params!r}. Give an agmcore.Params, as Params(N=50).")

    def as_dict(self) -> dict[str, Any]:
        """All that acts on the run, and no more. Its id is a hash of this."""
        return self._with(self.params.acting_values())

    def attrs(self) -> dict[str, Any]:
        """A run's attributes: `as_dict`, the idle parameters, and the units of the user's own."""
        attrs, own = self._with(self.params.values()), parameters_of(self.params.own_laws)
        attrs["R_init"] = self.params.R_init
        if own:  # in the order of law_parameters
            attrs["law_units"] = "+".join(own[name].units for name in sorted(own))
        return attrs

    def _with(self, values: dict[str, Any]) -> dict[str, Any]:
        optional = {
            "noise_stream": self.noise_stream,
            "laws": "+".join(f"{law.name}-{law.fingerprint}" for law in self.params.acting_laws),
            "law_parameters": "+".join(sorted(values.keys() - PARAMETERS.keys())),
        }
        return {
            **values,
            **{name: value for name, value in vars(self.stepping).items() if value},
            "seed": self.seed,
            "replicate": self.replicate,
            "model_version": self.model_version or MODEL_VERSIONS[self.stepping.integrator],
            **{name: value for name, value in optional.items() if value},
        }

    def __str__(self) -> str:
        values = {**self.params.acting_values(), **dict(self.params.law_values)}
        return " ".join(
            f"{k}={v if isinstance(v, str) else f'{v:.12g}'}"
            for k, v in (*values.items(), ("replicate", self.replicate))
        )


# Names that a user's parameter or statistic cannot have, since a run has them as its own.
_RESERVED = {
    *dir(Params),
    *(f.name for f in (*fields(Stepping), *fields(RunSpec))),
    *("laws", "law_parameters", "law_source", "t_start", "t_stop", "centre"),
    *("step_error", "step_bias", "biased_by_step", "worst_step"),
    *("time", "space", "individual", "track", "position", "velocity", "acceleration"),
    *("length_unit", "time_unit", "vertical", "notes", "frame_interval", "format_version"),
    *("law_units", "L_in_length_unit", "T_in_time_unit"),
    *("self", "results", "clock", "window", "replicates", "steadiness", "precise", "limit"),
    *("failed", "failed_statistics", "missing_statistics", "point"),
}
