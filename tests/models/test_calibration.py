"""`calibrate` draws data that have what each option of an applied model allows for."""

import numpy as np
import pandas as pd
import pytest

import eivci
from eivci import api
from eivci.studies.lookalike import Lookalike
from tests.method.plain import most_misses
from tests.models.written_out import X

SHARED = pd.DataFrame(0.2 * np.eye(4), [*X, "y"], [*X, "y"])
SHARED.loc["y", "a"] = SHARED.loc["a", "y"] = 0.18
OPTIONS = [
    {"weights": "w", "contrast": "a - b", "test": "a,b"},
    {"absorb": "firm,year", "gamma": None, "reliability": 0.95},
    {"cluster": "firm,year", "terms": "a^2,b*c"},
    {"y": "y,u", "newey_west": 12, "noise_df": 30},
    {"gamma": SHARED},
    {"gamma": None, "true_values": "{name}_gold"},
]


def arguments(panel, options):
    rng = np.random.default_rng(0)
    panel["u"] = (panel.y + panel.c + rng.normal(size=len(panel))).mask(panel.index < 90)
    panel["a_gold"] = panel.a.mask(panel.index % 4 > 0)
    options = {"y": "y", "gamma": 0.2, "draws": 200} | options
    named = ",".join(options.get(key, "") for key in ("y", "weights", "absorb", "cluster"))
    if "true_values" in options:
        panel["a"], named = panel.a + 0.5 * rng.normal(size=len(panel)), named + ",a_gold"
    return panel[[*X, *filter(None, named.split(","))]], options


@pytest.mark.parametrize("options", OPTIONS)
def test_the_band_covers_on_data_like_these(panel, options):
    frame, options = arguments(panel, options)
    result = eivci.calibrate(frame, runs=60, sets=False, jobs=1, **options)
    summary, table, fitted = result.record["calibration"], result.table, eivci.fit(frame, **options)
    assert (1 - summary["band_coverage"]) * 60 <= most_misses(60)
    assert table.name.tolist() == fitted.table.name.tolist()
    assert ("response" in table) == ("response" in fitted.table)
    assert ("test_size" in summary) == ("test" in options)
    assert (abs(table.bias) < 4 * table.spread / np.sqrt(60)).all()
    assert np.allclose(np.log(table.std_error / fitted.table.std_error), 0, atol=np.log(2))


def test_the_drawn_data_have_the_dependence_and_the_shared_error(panel):
    def drawn(options):
        frame, options = arguments(panel.copy(), options)
        return Lookalike(api.plan("calibrate", frame, options)._request)

    rng = np.random.default_rng(0)
    data = drawn({"y": "y,u", "newey_west": 12, "noise_df": 30}).draw(rng)
    assert np.corrcoef(data.z[1:, 0], data.z[:-1, 0])[0, 1] > 0.15
    assert np.isnan(data.y[:90, 1]).all() and np.corrcoef(data.y[90:].T)[0, 1] > 0.5
    assert len(set(data.noise.gamma)) == 1 and data.noise.gamma[0] != 0.2

    model = drawn({"gamma": SHARED})
    draws = [model.draw(rng) for _ in range(30)]
    z, y = np.vstack([one.z for one in draws]), np.concatenate([one.y for one in draws])
    excess = np.cov(z.T, y)[:3, 3] - (np.cov(z.T) - 0.2 * np.eye(3)) @ model.beta[0]
    assert excess == pytest.approx([0.18, 0, 0], abs=0.07)
