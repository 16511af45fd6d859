"""Extra zeros, hurdles, dispersion formulas, slopes and series beside glmmTMB and glm."""

import general_models
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")


def test_against_glmmtmb(r, seed):
    tried, faults = [general_models.case(seed, n) for n in range(len(general_models.MODELS))], {}
    questions = [
        {"table": c.table, "family": c.family, "formula": c.formula} | c.keys for c in tried
    ]
    for case, theirs in zip(tried, r.ask("general", questions, digits=8), strict=True):
        assert "error" not in theirs, (case, theirs)
        fit = case.fit()
        # A constant variance's bias correction is no part of this comparison.
        index = fit.index(bias_correction="dispersion" in case.keys).to_frame()
        gaps = [float(np.abs(index[k] / theirs[k] - 1).max()) for k in ("value", "se_log")]
        if theirs["loglik"] is not None:
            gaps += [abs(fit.results[key] - theirs[key]) for key in ("loglik", "df")]
        if not fit.converged or (np.array(gaps) > (2e-3, 0.03, 0.01, 1e-6)[: len(gaps)]).any():
            faults[repr(case)] = fit.converged, gaps
    assert faults == {}
