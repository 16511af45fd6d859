"""What an export must be told, because an index does not say."""

from typing import Annotated, Literal

from pydantic import Field

from cpue_common.settings import OneOrMore, Settings, StudyPath

Format = Literal["csv", "xlsx", "ss3", "lowestoft", "frasyr", "spict", "jabba"]
#: The main file's name, where a folder is given.
FILE_NAMES = {
    "csv": "indices.csv",
    "xlsx": "indices.xlsx",
    "ss3": "indices.ss",
    "lowestoft": "survey.dat",
    "frasyr": "index.csv",
    "spict": "spict.csv",
    "jabba": "cpue.csv",
}


class ExportSettings(Settings):
    format: Format
    """The layout to write."""
    years: tuple[int, int] | None = None
    """First and last year. For frasyr and JABBA these must be the catch table's."""
    catch: StudyPath | None = None
    """The catch table: frasyr and JABBA take its years, and spict and JABBA its catches."""
    timing: float | None = Field(None, ge=0, le=1)
    """Fraction of the year, in place of what each index records. Mid-year where it has none."""
    period: int | str | None = None
    """Of an index with periods: one period, their `mean`, or the `filled-mean`. By default every
    period is written, or for lowestoft, frasyr and jabba, which are yearly, the mean."""
    se_log: float | None = Field(None, gt=0)
    """The SE of the log for values that have none."""
    zeros: Literal["error", "drop", "keep"] = "error"
    """A zero has no logarithm: stop, write that year as missing, or (lowestoft) keep it."""
    fleets: Annotated[tuple[Annotated[int, Field(ge=1)], ...], OneOrMore] = ()
    """ss3: each series' fleet number; 1, 2, ... by default."""
    total_fleets: int | None = Field(None, ge=1, le=999)
    """ss3: the number of fleets in the model. With it the whole index block is written."""
    first_age: int = Field(0, ge=0)
    """frasyr: the age in the first row of the catch table, if `catch` is not given."""
    allow_unconverged: bool = False
    """Export an index whose fit did not converge."""
