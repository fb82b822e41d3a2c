"""The base of every file schema, and its errors as one clear line."""

import warnings
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from railopt.models.errors import InputError, InputWarning, suggestion
from railopt.models.problem import Instance

FORMAT = 1
# Tags for a part that stands in the file or is named by it. They are no part of a field's path.
INLINE, IN_FILE = "(inline)", "(file)"
_KEYWORD_KEYS = (
    "problem",
    "order",
    "steps",
    "system",
    "limits_apply_to",
    "gradient_applies_to",
    "direction",
)


def inline_or_file(value: Any) -> str:
    return IN_FILE if isinstance(value, str) else INLINE


def refuse_yes_and_no(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


Number = Annotated[float, BeforeValidator(refuse_yes_and_no)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(refuse_yes_and_no)]
NotNegative = Annotated[float, Field(ge=0), BeforeValidator(refuse_yes_and_no)]


def tidy(value: float) -> float:
    """Drop the last digits that a change of unit leaves behind."""
    return float(f"{value:.14g}")


def scaled(value: float | None, unit: float) -> float | None:
    """A value that may be absent, brought into SI."""
    return None if value is None else value * unit


def unscaled(value: float | None, unit: float) -> float | None:
    """An SI value that may be absent, as a file states it."""
    return None if value is None else tidy(value / unit)


class Schema(BaseModel):
    """Part of a file. Keys may come in any letter case, and an unknown key is an error."""

    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, str_strip_whitespace=True
    )

    is_open: ClassVar[bool] = False

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        cleaned = {}
        for key, value in data.items():
            name = str(key).strip().lower()
            if name not in known and cls.is_open:
                unknown = f"the key {key!r} is not used; {suggestion(name, known)}"
                warnings.warn(unknown, InputWarning, stacklevel=2)
                continue
            if name not in known:
                raise ValueError(f"unknown key {key!r}; {suggestion(name, known)}")
            if name in cleaned:
                raise ValueError(f"the key {name!r} is given twice")
            is_keyword = name in _KEYWORD_KEYS and isinstance(value, str)
            cleaned[name] = value.strip().lower() if is_keyword else value
        return cleaned

    @classmethod
    def parse(cls, document: Any) -> Self:
        try:
            return cls.model_validate(document)
        except ValidationError as error:
            raise InputError(_first_fault(error)) from None

    def document(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_defaults=True, by_alias=True)


class OpenSchema(Schema):
    """Part of another project's format, to which a later version may add keys. They only warn."""

    is_open: ClassVar[bool] = True


def _first_fault(error: ValidationError) -> str:
    fault = error.errors(include_url=False)[0]
    parts = [part for part in fault["loc"] if part not in (INLINE, IN_FILE)]
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts)
    cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if fault["type"] == "missing":
        cause = "is missing"
    elif fault["input"] is None and cause.startswith("must be a"):
        cause = "has no value"
    elif fault["type"] == "model_type":
        cause = "must hold keys and values"
    elif fault["type"] != "value_error" and not isinstance(fault["input"], dict | list):
        cause += f", not {str(fault['input'])[:40]!r}"
    return f"{path.removeprefix('.')}: {cause}" if path else cause


class VersionedSchema(Schema):
    """The top of an instance or plan file."""

    newest_format: ClassVar[int] = FORMAT

    format: Annotated[Literal[1], BeforeValidator(lambda value: 1 if value == "1" else value)]

    @model_validator(mode="before")
    @classmethod
    def _not_from_the_future(cls, data: Any) -> Any:
        version = data.get("format") if isinstance(data, dict) else None
        if isinstance(version, int) and version > (newest := cls.newest_format):
            raise ValueError(f"format: {version} needs a newer railopt; this one reads {newest}")
        return data


class InstanceSchema(VersionedSchema):
    name: str = ""
    description: str = ""
    source: str = ""
    reconstructed: list[str] = []

    def header(self, default_name: str) -> dict[str, Any]:
        """The arguments that every instance takes."""
        return {
            "name": self.name or default_name,
            "description": self.description,
            "source": self.source,
            "reconstructed": tuple(self.reconstructed),
        }


def header_of(instance: Instance) -> dict[str, Any]:
    """The keys that every instance file starts with."""
    return {
        "format": FORMAT,
        "name": instance.name,
        "description": instance.description,
        "source": instance.source,
        "reconstructed": list(instance.reconstructed),
    }
