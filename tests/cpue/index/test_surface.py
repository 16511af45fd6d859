"""A cell's density and error are those of an index whose grid is that cell alone."""

import numpy as np
import pandas as pd
import pytest
from generated import logbook
from scipy.spatial import Delaunay

from cpue.index.builder import build_index
from cpue.index.settings import IndexSettings
from cpue.index.surface import density_surface, distribution_table
from cpue.model.fields.mesh import Mesh
from cpue.model.model import fit_problems
from cpue.model.set_up import set_up
from cpue.model.settings import ModelSettings
from cpue.model.terms.fields import FieldRequest, FieldSpecification
from cpue.prepare.logbook import prepare_logbook
from cpue.prepare.settings import LogbookSettings

GRID = pd.DataFrame({"x": [10, 40, 80, 60], "y": [20, 90, 30, 55], "a": [1.0, 2, 3, 4]})


@pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
@pytest.mark.parametrize("family", ["tweedie", "delta_gamma(type = 'poisson-link')"])
def test_cells_and_their_spread(family):
    table = logbook(np.random.default_rng(1), "tweedie", 800)
    vertices = np.indices((6, 6)).reshape(2, -1).T * 24.0 - 10
    fields = FieldSpecification(Mesh(vertices, Delaunay(vertices).simplices), epsilon=False)
    settings = ModelSettings.parse(
        {"family": family, "formula": "catch ~ year + area + (1|vessel)"}
    )
    prepared = prepare_logbook(LogbookSettings.parse({}), table=table)
    request = FieldRequest("x", "y", lambda _: [fields])
    model = fit_problems(settings, *set_up(prepared, settings, None, request))
    keys = IndexSettings.parse({"grid_weight": "a"})
    estimate = build_index(model, keys, GRID)
    surface = density_surface(model, estimate)
    for cell in range(len(GRID)):
        alone = build_index(model, keys, GRID.iloc[[cell]]).index.to_frame()
        assert surface.density[:, cell] == pytest.approx(alone["value"].to_numpy())
        assert surface.se_log[:, cell] == pytest.approx(alone["se_log"].to_numpy())
    amounts, spread = surface.density * GRID["a"].to_numpy(), distribution_table(model, estimate)
    assert list(spread["centre_y"]) == pytest.approx(amounts @ GRID["y"] / amounts.sum(axis=1))
    area = amounts.sum(axis=1) ** 2 / (amounts * surface.density).sum(axis=1)
    assert list(spread["effective_area"]) == pytest.approx(area)
