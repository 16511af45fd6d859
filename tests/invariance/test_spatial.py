"""An index from fields owes nothing to the order of the rows, or to how positions are written."""

import functools

import pytest
from fishing_ground import fitted, ground

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
FRAME = ground(250, 3)


def total(frame, **keys):
    table = fitted(frame, "y ~ year + depth", **keys).index(total=True).to_frame()
    return table[["value", "se_log"]].to_numpy()


@functools.cache
def usual():
    return total(FRAME)


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.sample(frac=1, random_state=1),
        FRAME.assign(lon=FRAME["lon"] + 29),
        FRAME.assign(lon=(FRAME["lon"] + 29 + 180) % 360 - 180),
        FRAME.rename(columns={"lon": "経度", "lat": "緯度"}),
    ],
    ids=["order", "across 180", "across 180 with signs", "Japanese"],
)
def test_the_same_ground_gives_the_same_total(frame):
    assert total(frame) == pytest.approx(usual(), rel=1e-4)


def test_km_and_metres_give_the_same_index():
    km = FRAME.assign(e=(FRAME["lon"] - 150) * 90, n=(FRAME["lat"] - 35) * 111)
    metres = km.assign(e=1000 * km["e"], n=1000 * km["n"])
    one, other = (total(frame, x="e", y="n") for frame in (km, metres))
    assert other == pytest.approx(one * [1e6, 1], rel=1e-4)
    assert one == pytest.approx(usual(), rel=0.05)
