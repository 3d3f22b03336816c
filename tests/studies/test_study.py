import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import eivci
from eivci.cli import main
from eivci.studies.catalogue import DESIGNS
from eivci.studies.simulation import write_simulation
from eivci.studies.study_config import read_study
from eivci.studies.trial import median_with_error

CONFIGS = Path(__file__).parents[2] / "configs"
SMALL = {"n": 100, "p": 20, "runs": 4}


@pytest.mark.parametrize(
    ("design", "covariance"),
    [
        ("base", lambda i, j: 0.5 ** abs(i - j) + 0.25 * (i == j)),
        ("correlated", lambda i, j: 0.8 ** abs(i - j) + 0.25 * (i == j)),
        ("equicorrelated", lambda i, j: np.where(i == j, 1.25, 0.3)),
        ("replicates", lambda i, j: 0.5 ** abs(i - j) + 0.49 * (i == j)),
        ("cell-errors", lambda i, j: 0.5 ** abs(i - j) + 0.25 * (i == j)),
        ("clustered", lambda i, j: 0.5 ** abs(i - j) + 0.25 * (i == j)),
        ("hub-uniform", lambda i, j: np.where(i == j, 1.25, np.where(i * j, 0.25, 0.5))),
    ],
)
def test_designs_have_their_stated_moments(design, covariance):
    data = eivci.simulate(design, n=100_000, p=10)
    np.testing.assert_allclose(np.cov(data.z.T), np.fromfunction(covariance, (10, 10)), atol=0.03)


@pytest.mark.parametrize("design", DESIGNS)
def test_the_written_files_and_command_recover_the_truth(design, tmp_path, monkeypatch):
    p = max(DESIGNS[design].least_p, 20, *(j for j, _ in DESIGNS[design].beta))
    written = write_simulation(design, tmp_path / "a b", n=1000, p=p, file_format="parquet")
    monkeypatch.setattr(
        "sys.argv", [*shlex.split(written.command), "--out", str(tmp_path / "r.csv")]
    )
    with pytest.raises(SystemExit) as stop:
        main()
    assert not stop.value.code
    found = pd.read_csv(tmp_path / "r.csv").merge(pd.read_csv(tmp_path / "a b" / "beta.csv"))
    assert len(found) and (abs(found.estimate - found.beta) < 5 * found.std_error).all()


def test_a_study_of_a_design_whose_last_column_is_a_factor(tmp_path):
    (config := tmp_path / "s.toml").write_text('runs = 8\ndesign = "panel"\nn = 240\np = 20\n')
    [row] = eivci.study(config, jobs=1).table.itertuples()
    assert row.runs == 8 and abs(row.bias) < 5 * row.bias_error


def test_simulate_replaces_its_own_files_but_no_others(tmp_path):
    (tmp_path / "data.csv").write_text("precious")
    with pytest.raises(eivci.InputError, match="new folder"):
        write_simulation("base", tmp_path, p=10)
    assert (tmp_path / "data.csv").read_text() == "precious"
    first = write_simulation("base", tmp_path / "new", p=10).paths[1].read_bytes()
    assert write_simulation("base", tmp_path / "new", p=10, seed=1).paths[1].read_bytes() != first


def test_a_case_has_the_same_runs_in_any_study():
    both = eivci.study({"design": ["weak", "base"], "recipes": ["naive", "default"], **SMALL}).table
    one = eivci.study({"design": "weak"}, design=["base"], **SMALL).table
    pd.testing.assert_frame_equal(both.iloc[[3]].reset_index(drop=True), one)


def test_the_published_recipe_is_the_shipped_config():
    import tomllib

    own = {"recipe": {"file": tomllib.loads((CONFIGS / "paper.toml").read_text())}}
    study = read_study({"design": "base", "recipes": ["file", "published"], **own}, {})
    assert study.recipes[0].settings == study.recipes[1].settings


def test_the_shipped_studies_cover_every_design_and_every_cell_of_the_tables():
    paths = (path for path in CONFIGS.glob("*.toml") if "eivci study" in path.read_text("utf-8"))
    studies = {path.stem: read_study(path, {}) for path in paths}
    assert {case.name for study in studies.values() for case in study.cases} == set(DESIGNS)
    assert len(studies["paper-tables"].cases) == 3 * 9 + 4


def test_covariates_from_a_file(tmp_path):
    markers = np.random.default_rng(0).integers(0, 2, (120, 25))
    pd.DataFrame(markers).add_prefix("m").to_csv(tmp_path / "m.csv", index=False)
    config = {"design": "base", "covariates": str(tmp_path / "m.csv"), **SMALL}
    assert list(eivci.study(config).table.design) == ["base on m.csv"]
    with pytest.raises(eivci.InputError, match="120 rows"):
        eivci.study(config, n=200)


def test_runs_without_a_solution_are_counted():
    result = eivci.study(
        {
            "design": "heavy-noise",
            "n": 30,
            "p": 20,
            "runs": 3,
            "recipe": {"all": {"method": "full"}},
        }
    )
    assert result.table.runs[0] == 0 and "no solution in 3 runs" in result.warnings[0]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("", "no design"),
        ('design = "bace"', "'base'"),
        ('desing = "base"', "'design'"),
        ('design = "base"\nruns = 1', "runs"),
        ('design = "base"\np = 5', "from 10"),
        ('design = "base"\nn = "many"', "whole number"),
        ('design = "base"\nn = []', "no design"),
        ('design = "base"\nrecipes = ["nave"]', "'naive'"),
        ('design = "base"\nrecipe = "naive"', "recipes ="),
        ('design = "base"\n[recipe.mine]\nlam = 2', r"recipe\.mine.*does not use"),
        ("case = 3", "expected a table"),
        ("design = [[1]]", "no design"),
        ("design = ", "TOML"),
    ],
)
def test_a_bad_config_is_refused_by_name(tmp_path, text, says):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(eivci.InputError, match=rf"s\.toml.*{says}"):
        eivci.study(tmp_path / "s.toml")


def test_a_design_too_large_for_memory_is_refused_at_once():
    with pytest.raises(eivci.InputError, match="TB of memory"):
        eivci.simulate(n=10**7, p=10**6)


def test_the_error_of_a_median_matches_its_spread():
    samples = np.random.default_rng(0).exponential(size=(1000, 400))
    medians, errors = np.array([median_with_error(sample) for sample in samples]).T
    assert errors.mean() == pytest.approx(medians.std(), rel=0.1)
