"""How a result shows itself."""

from typing import Any

import pandas as pd


class Summarised:
    """Shows as its `summary()`: as text at a prompt, and as a table in a notebook."""

    def summary(self) -> pd.DataFrame:
        raise NotImplementedError

    def _heading(self) -> str:
        """Fixed text that must be seen with the numbers, such as that the fit failed."""
        return ""

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self.summary().to_string(index=False, na_rep='')}".lstrip("\n")

    def _repr_html_(self) -> str:
        heading = f"<p><b>{self._heading()}</b></p>" if self._heading() else ""
        return heading + self.summary().to_html(index=False, na_rep="")


class SummarisedFit(Summarised):
    """Says above its summary when it did not converge."""

    #: A field or a property of the subclass.
    converged: Any

    def _heading(self) -> str:
        return "" if self.converged else "The fit did not converge: do not use these numbers."
