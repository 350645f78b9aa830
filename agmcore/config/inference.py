"""The `infer` section of the config: the candidate models, and what overrides their priors."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field, ValidationError, field_validator

from agmcore.config.grid import Grid
from agmcore.config.sample import Range
from agmcore.errors import InputError, choice, number, suggest
from agmcore.model.params import BuiltIn
from agmcore.model.rivals import aligning, avoiding
from agmcore.schema import Section, checked, counting
from agmcore.tracks.camera import FLAWS, Camera

# Part of the id of every simulation. Raise it when the camera, a draw or a statistic changes.
INFERENCE_VERSION = 2

MOST_THREADS = 8  # that learn. Each holds a copy of the table.
FEWEST_SIMULATIONS, MOST_SIMULATIONS, MOST_MODELS = 100, 50_000, 20
ADAPTIVE, NEWTONIAN, INDEPENDENT = "adaptive", "newtonian", "independent"
AVOIDING, ALIGNING = avoiding.name, aligning.name
OF_A_PULL = {"interaction", "C", "interaction_share", "R_r", "softening", "vertical_gain"}


class Kind(NamedTuple):
    """A built-in model."""

    meaning: str  # It completes "The insects ...".
    own: set[str]  # its parameters beyond the drag, the random force and the well


KINDS = {
    ADAPTIVE: Kind(
        "attract each other by sound, and respond less where it is loud",
        OF_A_PULL | {"R_ad", "background"},
    ),
    NEWTONIAN: Kind("attract each other as by gravity, and do not adapt", OF_A_PULL),
    INDEPENDENT: Kind("ignore each other, and a well holds them together", set()),
    AVOIDING: Kind("are held by a well, and only avoid close neighbours", {*avoiding.parameters}),
    ALIGNING: Kind(
        "are held by a well, and take on their neighbours' velocity", {*aligning.parameters}
    ),
}
BUILT_IN_MODELS = tuple(KINDS)
_OF_ANY = {name for kind in KINDS.values() for name in kind.own}
LACKED = {name: _OF_ANY - kind.own for name, kind in KINDS.items()}
OF_THE_START = ("start", "R_init")  # Inference has a start of its own.


def _share(name: str, value: Any) -> float:
    if number(name, value, zero=True) > 1:
        raise InputError(f"{name} is {value}. Give a share from 0 to 1.")
    return float(value)


# These are drawn in place of noise, C and well, so that every swarm has a fitting size and speed.
TARGETS = {
    "R_s": BuiltIn(None, "size aimed at", 1, 0),
    "K": BuiltIn(None, "restoring constant aimed at", 0, -2),
    "interaction_share": BuiltIn(None, "interaction's share of the pull", 0, 0, check=_share),
}
# All the parameters that inference has and a sweep has not
OWN_PARAMETERS = TARGETS | {
    name: BuiltIn(None, p.meaning, p.length, p.time)
    for name, p in (avoiding.parameters | aligning.parameters).items()
}


class Overrides(Section):
    """Parameters that are held at a value, and those that are drawn from a range."""

    grid: Annotated[dict[str, Any], BeforeValidator(lambda given: given or {})] = {}  # noqa: RUF012
    ranges: Annotated[dict[str, Range], BeforeValidator(lambda given: given or {})] = {}  # noqa: RUF012

    def priors(self, known: Grid, where: str) -> dict[str, Any]:
        """Both together, checked against the parameters that are `known`."""

        def check(name: str, value: Any, label: str) -> Any:
            if name in OWN_PARAMETERS:
                return OWN_PARAMETERS[name].checked(label, value)
            return known.checked(name, value, label)

        found, names = (
            {},
            [k for k in (*known.parameters, *OWN_PARAMETERS) if k not in OF_THE_START],
        )
        for key, entries in (("grid", self.grid), ("ranges", self.ranges)):
            for name, entry in entries.items():
                label = f"{where}.{key}.{name}"
                if name not in names:
                    raise InputError(f"{label} is no parameter here. {suggest(name, names)}")
                if name in found:
                    raise InputError(f"{label} is given under `grid` too. Keep one.")
                if isinstance(entry, list | tuple | dict):
                    raise InputError(f"{label} must be one value. Put a range under `ranges`.")
                found[name] = _checked_prior(entry, lambda v, n=name, at=label: check(n, v, at))
        return found


def _checked_prior(entry: Any, check: Any) -> Any:
    if not isinstance(entry, Range):
        return check(entry)
    for end in (entry.start, entry.stop):
        check(f"{end:.15g}")
    return entry


def _range(name: str, given: Any) -> Range:
    try:
        return Range.model_validate(given)
    except ValidationError:
        raise InputError(
            f"{name} is {given!r}. Give one value, or a range such as {{start: 0.1, stop: 0.3, "
            "scale: log}, with start below stop."
        ) from None


class Candidate(Overrides):
    """One model: a built-in one, with changes."""

    like: Annotated[str, checked(choice, choices=BUILT_IN_MODELS)] | None = None


class Infer(Overrides):
    """Its own `grid` and `ranges` apply to every model."""

    simulations: Annotated[int, counting(FEWEST_SIMULATIONS, MOST_SIMULATIONS)] = 1200
    camera: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)
    models: dict[str, Candidate] = Field(default=BUILT_IN_MODELS, validate_default=True)

    @field_validator("camera", mode="before")
    @classmethod
    def _check_camera(cls, given: Any) -> dict[str, Any]:
        names = [name for name in FLAWS if name != "frame_rate"]  # That is the recording's.
        if isinstance(given, Camera):  # Then all of it is known.
            given = {name: getattr(given, name) for name in names}
        if not isinstance(given or {}, Mapping):
            raise InputError(f"found {given!r}. Give keys from: {', '.join(names)}.")
        camera = {}
        for name, entry in (given or {}).items():
            if name not in names:
                raise InputError(f"unknown key '{name}'. {suggest(str(name), names)}")
            if isinstance(entry, Mapping | list | tuple):
                entry = _range(name, entry)
            camera[name] = _checked_prior(entry, lambda v, n=name: FLAWS[n].checked(n, v))
        return camera

    @field_validator("models", mode="before")
    @classmethod
    def _check_models(cls, given: Any) -> dict[str, Any]:
        given = [given] if isinstance(given, str) else given or BUILT_IN_MODELS
        if isinstance(given, list | tuple) and all(isinstance(name, str) for name in given):
            given = dict.fromkeys(given)
        if not isinstance(given, Mapping) or len(given) > MOST_MODELS:
            raise InputError(f"Give up to {MOST_MODELS} models, each under its name.")
        for name, entry in given.items():
            if not str(name).isidentifier():
                raise InputError(f"the name {name!r} is not plain. Use letters, digits and _.")
            like = entry.get("like") if isinstance(entry, Mapping) else getattr(entry, "like", None)
            if name not in BUILT_IN_MODELS and not like:
                raise InputError(
                    f"'{name}' is no built-in model. {suggest(name, BUILT_IN_MODELS)} For one of "
                    "your own, say which it is like, as in {like: adaptive}."
                )
        return dict(given)

    def overrides(self, known: Grid) -> dict[str, dict[str, Any]]:
        """For each model, the value or the range of each parameter that the user has given."""
        if "interaction" in self.grid:
            raise InputError(
                "infer.grid.interaction would make all models one. Put it under a model."
            )
        shared, found = self.priors(known, "infer"), {}
        for name, model in self.models.items():
            own = model.priors(known, f"infer.models.{name}")
            left_out = LACKED[model.like or name]
            if own.keys() & left_out:
                raise InputError(
                    f"infer.models.{name} gives {min(own.keys() & left_out)}, which the model "
                    f"{model.like or name} lacks. Make it `like` a model that has it."
                )
            found[name] = {k: v for k, v in shared.items() if k not in left_out} | own
        return found
