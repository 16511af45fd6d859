"""Kinds of value that several sections of an assessment take."""

from numbers import Real
from typing import Annotated, Any

import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field, InstanceOf, model_validator

from cpue_common.settings import Settings, StudyPath


def _in_order(span: tuple[int, int]) -> tuple[int, int]:
    if span[0] > span[1]:
        raise ValueError(f"{list(span)} runs backwards. Give the first, then the last.")
    return span


def _as_list(value: object) -> object:
    return (value,) if isinstance(value, Real | str) else value


def _with_labels(value: Any) -> object:
    """A Series as a table, so that it is matched by its ages or years and not taken as a list."""
    if not isinstance(value, pd.Series):
        return value
    if value.index.names != [None]:
        return value.reset_index(name="value")
    yearly = pd.to_numeric(value.index, errors="coerce").min() >= 1000
    return value.rename_axis("year" if yearly else "age").reset_index(name="value")


#: For `Annotated[tuple[float, ...], Listed]`: a lone number or word counts as a list of one.
Listed = BeforeValidator(_as_list)
#: The first and the last of a range of ages, or of years that do not follow the data.
Span = Annotated[tuple[int, int], AfterValidator(_in_order)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
#: A file, or from Python a DataFrame or a Series.
TableInput = StudyPath | Annotated[InstanceOf[pd.DataFrame], BeforeValidator(_with_labels)]
#: One number for all ages, a list from the youngest age, or a table of ages by years.
ByAge = NotNegative | tuple[NotNegative, ...] | TableInput


class Unsettable(Settings):
    """TOML has no null, so `false` takes back an optional key, as in a variant or with `--set`."""

    @model_validator(mode="before")
    @classmethod
    def _false_unsets(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        optional = {name for name, field in cls.model_fields.items() if field.default is None}
        return {
            key: value for key, value in data.items() if value is not False or key not in optional
        }
