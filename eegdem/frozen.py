"""The base of every settings class: typed, immutable and strict about names."""

from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationInfo,
    field_validator,
    model_validator,
)

from eegdem import limits
from eegdem.errors import unknown
from eegdem.meaning import as_meant

Item = TypeVar("Item")


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


OneOrMore = Annotated[tuple[Item, ...], BeforeValidator(as_list)]


class Frozen(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
        allow_inf_nan=False,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _suggest_nearest_name(cls, given: Any) -> Any:
        if isinstance(given, dict):
            valid = [field.alias or name for name, field in cls.model_fields.items()]
            for name in given:
                if name not in valid:
                    raise ValueError(unknown("setting", str(name), valid))
        return given

    @field_validator("*", mode="before")
    @classmethod
    def _as_meant(cls, given: Any, info: ValidationInfo) -> Any:
        return as_meant(given, cls.model_fields[str(info.field_name)])

    @field_validator("*")
    @classmethod
    def _count_is_bounded(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, int) and value > limits.COUNT:
            bounds = cls.model_fields[str(info.field_name)].metadata
            if not any(hasattr(bound, "le") or hasattr(bound, "lt") for bound in bounds):
                raise ValueError(f"{value:,} is over the limit of {limits.COUNT:,} for a count")
        return value

    def identity(self) -> dict[str, Any]:
        """What a content key covers.

        Defaults are left out, so a setting added by a later release changes no key.
        """
        return self.model_dump(mode="json", exclude_defaults=True)
