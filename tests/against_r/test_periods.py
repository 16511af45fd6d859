"""An index by quarter, and its annual means, are those that follow from R's `glm`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from small_fleet import counts, fleet

import cpue

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
FORMULAS = ["year * quarter + area", "year:quarter + area", "year + quarter * area"]


def test_quarters_and_their_annual_means(r, seed):
    logbook = fleet(700, seed, 4, mean=lambda rows: 1 + np.sin(rows["month"]) / 2, draw=counts)
    logbook = logbook.assign(quarter=(logbook["month"] + 2) // 3, y=logbook["y"] + 1)
    logbook = logbook.query("year != 2002 or quarter != 3")[["year", "quarter", "area", "y"]]
    cases = [{"formula": f"y ~ {f}", "family": k} for f in FORMULAS for k in ("gamma", "poisson")]
    for case, answer in zip(cases, r.ask("periods", cases, logbook=logbook), strict=True):
        fit = cpue.fit(logbook, **case, period="quarter")
        index, dispersion = fit.index(), fit.results.get("dispersion") or 1
        for name, ours in (("periods", index), ("years", index.annual())):
            known = ours.table["value"].notna().to_numpy()
            theirs = known if name == "years" else np.ones(15, bool)
            covariance = np.reshape(answer[name]["covariance"], (len(theirs), -1)) * dispersion
            assert known.sum() == (3 if name == "years" else 15)
            assert_allclose(
                ours.table["value"][known], np.array(answer[name]["value"])[theirs], 1e-5
            )
            assert_allclose(
                ours.covariance[np.ix_(known, known)],
                covariance[np.ix_(theirs, theirs)],
                1e-3,
                1e-7,
            )
