"""Files as other programs write them give what their clean twins give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import eivci

pytestmark = pytest.mark.filterwarnings("ignore::eivci.EivciWarning")
WORLD_BANK = {"y": "2021", "id": "Country Code", "drop": "Country Name"}
TWINS = {
    "pheno_minus9": ("study.bed", {"y": "pheno_minus9.txt"}),
    "pheno_case_control": ("study.bed", {"y": "pheno_case_control.txt"}),
    "smoking_age": ("unrelated.bed", {"y": "unrelated.pheno", "covariates": "smoking_age.txt"}),
    "negative_position": ("negative_position.bed", {"y": "study.pheno"}),
    "repeated_ids": ("repeated_ids.raw", {"y": "study.pheno"}),
    "male_scale": ("male_scale.vcf", {"y": "male_scale.pheno"}),
    "x": ("leading_phase.vcf", {"y": "x.pheno"}),
    "factor_level_na": ("factor_level_na.rds", {}),
    "string_na_values": ("string_na_values.rds", {"categorical": "arm", "missing": "drop"}),
    "descending_sequence": ("descending_sequence.rds", {}),
    "workspace_glm": ("workspace_glm.RData", {}),
    "list_x_y": ("list_x_y.rds", {}),
    "preamble": ("preamble.csv", WORLD_BANK),
}
FOR_THE_TWIN = {
    "factor_level_na": {"categorical": "region"},
    "string_na_values": {"categorical": "arm", "missing": "drop"},
    "preamble": WORLD_BANK,
}


@pytest.fixture
def fit(made_up_case, monkeypatch):
    monkeypatch.chdir(made_up_case("files"))
    return lambda name, **options: eivci.fit(name, gamma=0, method="full", sets=False, **options)


@pytest.mark.parametrize("twin", TWINS)
def test_a_file_and_its_twin(fit, twin):
    name, options = TWINS[twin]
    ours, clean = fit(name, **options), fit(f"{twin}.clean.csv", **FOR_THE_TWIN.get(twin, {}))
    assert ours.record["n"] == clean.record["n"] and ours.warnings == clean.warnings
    columns = ["estimate", "std_error"]
    assert_allclose(*(np.sort(one.table[columns], axis=0) for one in (ours, clean)), rtol=1e-6)


def test_three_sites_cannot_tell_the_scale_of_males(fit):
    assert "not known whether males'" in " ".join(fit("x_no_gt.vcf", y="x.pheno").warnings)


@pytest.mark.parametrize(("name", "slope"), [("dask_stale", 1.04), ("dbio_uncommitted", 0.91)])
def test_stale_parts_are_left_out(fit, name, slope):
    result = fit(name)
    assert result.table.estimate[0] == pytest.approx(slope, abs=0.01)
    assert "left out" in result.warnings[0]


def test_a_lost_part_is_named(fit):
    with pytest.raises(eivci.InputError, match=r"lacks its part part\.2\.parquet"):
        fit("dask_lost_part")


@pytest.mark.parametrize("name", ["int_category.parquet", "hive_category"])
def test_a_category_of_numbers_starts_at_its_lowest(fit, name):
    assert list(fit(name).table.name[-2:]) == ["site=2", "site=3"]


def test_workbooks(fit, capfd):
    one, *others = (fit(f"x_{name}.xlsx").table for name in ("case", "backslash", "workbook2"))
    assert all(other.equals(one) for other in others)
    with pytest.raises(eivci.InputError, match=r"row 3, column 2: -1e\+20 is shown as a date"):
        fit("x_bigdate.xlsx")
    assert not capfd.readouterr().err
