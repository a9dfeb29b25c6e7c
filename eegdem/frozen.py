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
            for name in given:
                if name not in cls.model_fields:
                    raise ValueError(unknown("setting", str(name), cls.model_fields))
        return given

    @field_validator("*", mode="before")
    @classmethod
    def _as_meant(cls, given: Any, info: ValidationInfo) -> Any:
        return as_meant(given, cls.model_fields[str(info.field_name)])

    def identity(self) -> dict[str, Any]:
        """What a content key covers.

        Defaults are left out, so a setting added by a later release changes no key.
        """
        return self.model_dump(mode="json", exclude_defaults=True)
