import numpy as np
import pandas as pd
import pytest

from indices import Index


@pytest.fixture
def make():
    """An index made elsewhere, from its values: make([1, 2], se_log=0.1, name="a")."""

    def build(values, se_log=None, first=2001, **description):
        frame = pd.DataFrame({"year": first + np.arange(len(values)), "value": values})
        frame = frame if se_log is None else frame.assign(se_log=se_log)
        return Index.from_frame(frame, **description)

    return build


@pytest.fixture
def fitted():
    """An index as a model gives it, with a full covariance."""

    def build(years=8, ages=None, seed=0, first=2001, size=0.03):
        random = np.random.default_rng(seed)
        table = pd.DataFrame({"year": first + np.arange(years)})
        if ages:
            table = pd.DataFrame({"age": ages}).merge(table, how="cross")[["year", "age"]]
        count = len(table)
        table = table.assign(value=random.lognormal(1, 0.4, count), nominal=2.0, n=50, note="")
        root = random.normal(size=(count, count)) * size / np.sqrt(count)
        return Index(table, root @ root.T + size**2, by=("age",) if ages else ())

    return build
