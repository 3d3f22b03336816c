"""A scan's band, its awkward columns, its files, and the ways of splitting its work."""

import gzip
import io
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import eivci
from eivci.cli import run
from eivci.io.table_file import TableFile

LINE = "scan g.bed --y traits.txt --y-column height --covariates covariates.txt --keep age,male -q"


def command(line):
    return run(shlex.split(line))


def table_of(seed, n=300, p=6):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("x")
    return table.assign(y=table.x0 + rng.normal(size=n)), rng


def test_a_genotype_file_is_decoded_once_and_gives_what_an_array_does(cohort, monkeypatch):
    (counts, options), decoded, decode = cohort, [], TableFile.decode

    def counting(self, columns, single=False):
        decoded.extend(columns.tolist())
        return decode(self, columns, single)

    monkeypatch.setattr(TableFile, "decode", counting)
    streamed = eivci.scan("g.bed", y_column="height", **options).table
    # The checks of the data look at the first few columns.
    assert set(np.bincount(decoded)[20:]) == {1}
    people = [pd.read_csv(f"{name}.txt", sep="\t") for name in ("covariates", "traits")]
    table = pd.DataFrame(counts).add_prefix("m").join(people[0][["age", "male"]])
    held = eivci.scan(table, people[1].height, keep="age,male", draws=200).table
    numbers = held.select_dtypes("number").columns
    pd.testing.assert_frame_equal(streamed[numbers], held[numbers], rtol=1e-9)


@pytest.mark.parametrize("more", ["", "--reliability 0.9 --noise-df 50 --S 1:40 --y-column ill"])
def test_shards_and_cores_give_the_same_result(cohort, more):
    line = f"{LINE} --draws 100 {more}"
    assert command(f"{line} --jobs 2 --out whole.csv") == 0
    for shard in 1, 2, 3:
        assert command(f"{line} --jobs 1 --shard {shard}/3 --out part-{shard}.eivci") == 0
    whole, merged = eivci.read_result("whole.csv"), eivci.merge(Path().glob("part-*"))
    pd.testing.assert_frame_equal(merged.table, whole.table, rtol=1e-10)
    assert (merged.command, merged.record["inflation"]) == ("scan", whole.record["inflation"])
    Path("whole.run.json").unlink()
    assert eivci.read_result("whole.csv").command == "scan"


@pytest.mark.parametrize("n", [300, 5000])
@pytest.mark.parametrize("gamma", [0, 1e-6])
def test_the_band_uses_the_correlation_of_the_columns(n, gamma):
    """Five columns, each there twenty times over, cost what five independent ones do."""
    table, rng = table_of(1, n, 5)
    z = np.repeat(table.drop(columns="y").to_numpy(), 20, axis=1) + 0.01 * rng.normal(size=(n, 100))
    z[:3, ::7] = np.nan
    result = eivci.scan(z, rng.normal(size=n), gamma=gamma, draws=4000)
    assert result.critical_value == pytest.approx(stats.norm.isf((1 - 0.95**0.2) / 2), abs=0.08)


@pytest.mark.parametrize("function", [eivci.scan, eivci.fit])
def test_no_draws_give_the_band_of_bonferroni_and_the_p_values_of_holm(function):
    table, _ = table_of(2)
    more = {"contrast": "x1 - x2", "test": "x3,x4"} if function is eivci.fit else {}
    result = function(table, "y", gamma=0.05, draws=0, **more)
    rows, freedom = result.table, result.record["degrees_of_freedom"] or 1e9
    assert result.critical_value == pytest.approx(stats.t.isf(0.025 / len(rows), freedom), 1e-6)
    np.testing.assert_allclose(rows.p_adjusted, multipletests(rows.p_value, method="holm")[1])


@pytest.mark.parametrize("options", [{}, {"method": "full"}, {"gamma": {"x1": 0.1}}], ids=str)
@pytest.mark.parametrize("family", ["linear", "logistic"])
def test_an_awkward_column_gets_a_status_and_leaves_the_others_alone(family, options):
    table, _ = table_of(3)
    table.y = table.y if family == "linear" else 1.0 * (table.y > 0)
    options = options | {"keep": "x0,x1", "family": family, "draws": 100}
    before, rare = eivci.scan(table, "y", **options).table, np.zeros(len(table))
    rare[np.flatnonzero(table.y > 0)[:4]] = 1
    awkward = {
        "constant": 3.0,
        "empty": table.x2.where(table.index < 4),
        "collinear": table.x0 + 2 * table.x1 * ("gamma" not in options),
        "leverage" if family == "linear" else "separated": rare,
    }
    result = eivci.scan(table.assign(**awkward, copy=table.x2), "y", **options)
    rows = result.table.set_index("name")
    assert rows.status[list(awkward)].replace("duplicate", "collinear").tolist() == list(awkward)
    np.testing.assert_allclose(
        rows.estimate[[*before["name"], "copy"]], [*before.estimate, before.estimate[0]]
    )
    assert all(any(name in warning for warning in result.warnings) for name in awkward)


def test_a_column_that_is_all_error_has_no_estimate():
    table, _ = table_of(4)
    rows = eivci.scan(table, "y", gamma={"x1": 2.0, "x2": 0.2}, draws=100).table
    assert rows.status.tolist() == ["ok", "unidentified", "ok", "ok", "ok", "ok"]


def test_a_noisy_confounder_is_adjusted_for_in_full():
    rng = np.random.default_rng(5)
    true, own, error, rest = rng.normal(size=(4, 4000))
    table = pd.DataFrame({"x": true + own, "c": true + error, "y": true + rest})
    ignored, corrected = (
        eivci.scan(table, "y", keep="c", gamma={"c": g}).table.iloc[0] for g in (0, 1)
    )
    assert ignored.estimate == pytest.approx(1 / 3, abs=0.05)
    assert corrected.ci_lower < 0 < corrected.ci_upper


def test_a_kept_column_or_a_term_is_reported_if_it_is_named():
    table, _ = table_of(6)
    options = {"gamma": 0.1, "draws": 100, "terms": "x1*x2"}
    rows = eivci.scan(table, "y", keep="x1,x2", S="x1,x1*x2,x3", **options).table.set_index("name")
    full = {"method": "full", "columns": "x1,x2", "gamma": 0.1, "draws": 100}
    for name, more in ("x1", {}), ("x1*x2", {"terms": "x1*x2"}):
        expected = eivci.fit(table, "y", **full, **more).table.set_index("name").loc[name]
        assert rows.estimate[name] == pytest.approx(expected.estimate)
        assert rows.std_error[name] == pytest.approx(expected.std_error)


def test_rows_that_are_alike_in_their_order_are_marked():
    table, rng = table_of(7)
    table = table.assign(x1=rng.normal(size=300).cumsum(), y=rng.normal(size=300).cumsum())
    for gamma in 0, 1e-3:
        rows = eivci.scan(table, "y", gamma=gamma, draws=100, S="x1,x2").table
        assert rows.status.tolist() == ["dependent", "ok"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "lasso"}, "selects controls"),
        ({"refit": True}, "selects nothing"),
        ({"contrast": "x1 - x2"}, "several coefficients"),
        ({"covariance": True}, "several coefficients"),
        ({"sets": True}, "no `sets`"),
        ({"keep": "all"}, "nothing to scan"),
        ({"draws": 5}, "or 0 for no bootstrap"),
        ({"layout": "gwas-ssf"}, "needs markers"),
    ],
)
def test_what_a_scan_cannot_do_is_refused_with_the_cause(options, cause):
    with pytest.raises(eivci.InputError, match=cause):
        eivci.scan(table_of(0)[0], "y", **options)


@pytest.mark.parametrize("name", ["scan", "fit"])
def test_the_layout_of_the_gwas_catalog(cohort, capsys, name):
    counts = cohort[0].copy()
    with open("g.bed", "r+b") as file:
        file.seek(3)
        file.write(b"\xff" * (len(counts) // 4))
    bim = Path("g.bim")
    bim.write_text(bim.read_text().replace("1 rs3 ", "chrX other "))
    line = f"{LINE.replace('scan', name)} --gamma 0 --draws 0 --S 1:4,age --layout gwas-ssf"
    assert command(f"{line} --out r.tsv.gz") == 0
    text, whole = (
        gzip.decompress(Path("r.tsv.gz").read_bytes()).decode(),
        eivci.read_result("r.eivci.csv"),
    )
    found = pd.read_csv(io.StringIO(text), sep="\t", na_values="#NA", keep_default_na=False)
    assert list(found)[:8] == [
        *("chromosome", "base_pair_location", "effect_allele", "other_allele", "beta"),
        *("standard_error", "effect_allele_frequency", "p_value"),
    ]
    assert found.chromosome.tolist() == [1, 1, 23, 1]
    assert found.rsid.isna().tolist() == [False, False, True, False]
    assert found.loc[0, ["beta", "standard_error", "p_value"]].isna().all()
    assert whole.table.p_value[0] == 1
    np.testing.assert_allclose(found.beta, whole.table.estimate[:4])
    means = np.nanmean(counts[15 if name == "scan" else 10 :, 1:4], axis=0)
    np.testing.assert_allclose(found.effect_allele_frequency[1:], means / 2)
    capsys.readouterr()
    assert command(f"{line} --out -") == 0
    assert capsys.readouterr().out == text
    assert whole.save("again.tsv")[0].read_text() == text
    assert command(f"{line} --out r.csv") == 2


def test_the_picture_has_the_chromosomes_or_the_estimates_and_the_inflation_factor(cohort):
    markers = eivci.scan("g.bed", y_column="height", **cohort[1])
    squares = stats.chi2.isf(markers.table.p_value, 1)
    assert markers.record["inflation"] == pytest.approx(np.median(squares) / stats.chi2.median(1))
    assert "adjusted for age" in markers.summary() and "inflation factor" in markers.summary()
    exposures = eivci.scan(table_of(0)[0], "y", draws=100)
    for result, label in (markers, "Chromosome"), (exposures, "Coefficient"):
        main, side = result.plot().axes
        assert main.get_xlabel() == label
        assert side.get_title("left") == f"Inflation factor {result.record['inflation']:.2f}"
        assert max(side.lines[-1].get_ydata()) == pytest.approx(
            -np.log10(result.table.p_value.min())
        )
