"""The tests of index residuals, against SciPy's."""

import numpy as np
import pytest
from scipy import stats

from assess.residual_tests import normality_p


@pytest.mark.parametrize("size", [*range(4, 15), 30, 61, 400])
def test_normality_is_shapiro_and_wilks(size):
    random = np.random.default_rng(size)
    lone = np.r_[np.zeros(size - 1), 1.0]
    for values in (*random.normal(5, 2, (20, size)), *random.lognormal(0, 2, (5, size)), lone):
        assert normality_p(values) == pytest.approx(stats.shapiro(values).pvalue, rel=1e-5)
