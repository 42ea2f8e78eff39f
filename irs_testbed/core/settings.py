"""The base of every section of a profile, and the types of its values."""

import re
from collections.abc import Collection, Mapping
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import PydanticCustomError

from irs_testbed.core.errors import InputError, excerpt, unknown_name
from irs_testbed.core.units import parse_quantity

_UNIT_SUFFIX = re.compile(r"_(hz|s|m|db|dbm|deg)$")
_LONGEST_NAME = 40


def refusal(message: str, *where: str | int) -> PydanticCustomError:
    """An error that points at a key below the section being checked."""
    return PydanticCustomError("refused", "{message}", {"where": where, "message": message})


class Settings(BaseModel):
    """A mapping in a YAML file. The field `sweep_time_s` is written `sweep_time: 10 ms`."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        alias_generator=lambda name: _UNIT_SUFFIX.sub("", name),
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        allowed = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data:
            if key not in allowed:
                raise refusal(cls._misplaced(key) or unknown_name("key", key, allowed), key)
        return {key: value for key, value in data.items() if value is not None}  # empty: default

    @classmethod
    def _misplaced(cls, key: str) -> str | None:
        for name, field in cls.model_fields.items():
            inner = getattr(field.annotation, "model_fields", {})
            if any(key == other.alias for other in inner.values()):
                return f"this key belongs in a section. Did you mean '{name}.{key}'?"
        return None

    def to_record(self) -> dict[str, Any]:
        """Plain values, under the keys of the file, that validate to the same settings."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)


def one_of(what: str, allowed: Collection[str]) -> AfterValidator:
    def check(name: str) -> str:
        if name not in allowed:
            raise InputError(unknown_name(what, name, allowed))
        return name

    return AfterValidator(check)


def choice(what: str, allowed: Collection[str], default: str) -> Any:
    field: Any = Field(default, json_schema_extra={"enum": list(allowed)})
    field.metadata.append(one_of(what, allowed))
    return field


def _in_units(base_unit: str) -> BeforeValidator:
    return BeforeValidator(lambda value: parse_quantity(value, base_unit))


def _schema(unit: str) -> WithJsonSchema:
    return WithJsonSchema({"type": ["number", "string"], "x-unit": unit})


def _one_line(text: str) -> str:
    if not text or not text.isprintable():
        raise ValueError(f"{excerpt(text)} must be one line of printable text")
    return text


Hertz = Annotated[float, Field(gt=0), _in_units("Hz"), _schema("Hz")]
SignedHertz = Annotated[float, _in_units("Hz"), _schema("Hz")]
SampleRate = Annotated[float, Field(gt=0), _in_units("S/s"), _schema("S/s")]
Seconds = Annotated[float, Field(ge=0, le=3600), _in_units("s"), _schema("s")]
PositiveSeconds = Annotated[float, Field(gt=0, le=3600), _in_units("s"), _schema("s")]
Interval = Annotated[float, Field(ge=0, le=7 * 86_400), _in_units("s"), _schema("s")]
Metres = Annotated[float, _in_units("m"), _schema("m")]
Decibels = Annotated[float, _in_units("dB"), _schema("dB")]
PositiveDecibels = Annotated[float, Field(ge=0), _in_units("dB"), _schema("dB")]
Dbm = Annotated[float, _in_units("dBm"), _schema("dBm")]
Degrees = Annotated[float, _in_units("deg"), _schema("deg")]
Fraction = Annotated[float, Field(ge=0, le=1), _in_units("fraction"), _schema("0 to 1, or %")]
Line = Annotated[str, AfterValidator(_one_line)]
Name = Annotated[str, Field(max_length=_LONGEST_NAME), AfterValidator(_one_line)]
