"""Building blocks of the pydantic models that check the config and the options of tracks."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationInfo, model_validator

from agmcore.errors import InputError, number, suggest, whole_number


class Section(BaseModel):
    """A part of the config. It refuses unknown keys, and names the likely one."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="strings")

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if values is None:  # a heading with nothing under it
            return {}
        if not isinstance(values, dict):
            raise InputError(f"found {values!r}. Give keys from: {', '.join(cls.model_fields)}.")
        for key in values:
            if key not in cls.model_fields:
                raise InputError(f"unknown key '{key}'. {cls._advice_on(str(key))}")
        return values

    @classmethod
    def _advice_on(cls, key: str) -> str:
        for name, field in cls.model_fields.items():
            if key in getattr(field.annotation, "model_fields", ()):
                return f"It belongs under '{name}:'."
        return suggest(key, cls.model_fields)


def checked(check: Callable[..., Any], **options: Any) -> BeforeValidator:
    """Apply one of the checks in `agmcore.errors` to a field."""

    def validate(value: Any, info: ValidationInfo) -> Any:
        return check(info.field_name, value, **options)

    return BeforeValidator(validate)


def counting(lowest: int, highest: int) -> BeforeValidator:
    return checked(partial(whole_number, lowest=lowest, highest=highest))


Positive = Annotated[float, checked(number)]
NonNegative = Annotated[float, checked(number, zero=True)]
