""".raw and .traw files, and PLINK's files of phenotypes and covariates."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from eivci.data.sources import Sources
from eivci.errors import InputError
from eivci.io import Expected, as_table, read_table
from eivci.options.inputs import Format, Inputs

RAW = """FID IID PAT MAT SEX PHENOTYPE rs1_A 1:5_b_GT(/G) rs1_HET age_years
f 1 0 0 1 2 0 1 0 40
f 2 0 0 2 0 2 NA 0 -9
g 1 0 0 0 1 1 2 1 52
g 2 0 0 2 -9 0 0 0 61
"""
TRAW = "CHR\tSNP\t(C)M\tPOS\tCOUNTED\tALT\tf_1\tf_2\nX\t.\t0\t5\tT\tC\t0.5\tNA\n"
TRAW += "2\tTotal\t0\t9\tG\tA\t1\t2\n"


@pytest.mark.parametrize("transpose", [False, True])
def test_raw(files, transpose):
    table = files.read(RAW, transpose=transpose)
    assert list(table.described) == ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
    assert list(table.markers.allele[5:]) == ["", "A", "GT", "", ""]
    assert table.labels(1) == table.row_labels == ["f_1", "f_2", "g_1", "g_2"]
    nan = np.nan
    expected = [[1, 2, nan, 2], [2, nan, 1, nan], [0, 2, 1, 0], [1, nan, 2, 0], [40, nan, 52, 61]]
    assert_array_equal(table.numbers([4, 5, 6, 7, 9]).T, expected)
    assert not table.dosages
    assert "1 for a control and 2 for a case" in " ".join(table.notes)


@pytest.mark.parametrize("transpose", [False, True])
def test_traw(files, transpose):
    table = files.read(TRAW, transpose=transpose)
    assert (table.names, table.row_labels) == (["X:5", "Total"], ["f_1", "f_2"])
    assert_array_equal(table.numbers([0, 1]), [[0.5, 1], [np.nan, 2]])
    assert [list(one) for one in vars(table.markers).values()] == [
        ["X", "2"],
        [5, 9],
        ["T", "G"],
        ["C", "A"],
    ]
    assert table.dosages


@pytest.mark.parametrize("text", [RAW[:-6], TRAW[:-3], TRAW.replace("\t9\t", "\tx\t")])
def test_a_broken_line_is_named(files, text):
    with pytest.raises(InputError, match=r"line [35]"):
        files.read(text)


@pytest.mark.parametrize("seed", range(24))
def test_any_phenotype_file(files, seed):
    rng = np.random.default_rng(seed)
    header = ["#FID IID", "FID IID", "#IID", "IID", "", ""][seed % 6]
    values = rng.normal(20, 3, (rng.integers(4, 12), 2)).round(2)
    missing = rng.random(values.shape) < 0.2
    cells = np.where(missing, rng.choice(["-9", "-9.00", "NA", "nan"], values.shape), values)
    ids = [f"{row:03}" if seed % 6 < 5 else f"s{row}" for row in range(len(values))]
    repeats = len(header.split()) or 2
    lines = [" ".join([*[one] * repeats, *row]) for one, row in zip(ids, cells, strict=True)]
    text = "\n".join([f"{header} a b"] * bool(header) + lines + [""])
    text = text.replace(" ", rng.choice([" ", "\t", "  "])).replace(
        "\n", rng.choice(["\n", "\r\n"])
    )
    table = read_table(files.save(text, "a.pheno" if seed % 6 == 4 else "a.txt"))
    assert table.names[repeats:] == (["a", "b"] if header else ["PHENO1", "PHENO2"])
    assert_array_equal(table.numbers([repeats, repeats + 1]), np.where(missing, np.nan, values))
    assert (table.row_labels, table.row_label_name, table.warnings) == (ids, "IID", [])


def test_zero_is_missing_only_in_a_response_of_ones_and_twos(files):
    path = files.save("#IID\tstatus\till\tSEX\na\t0\t0\t1\nb\t1\t1\t2\nc\t2\t1\t1\n")
    as_data, as_response = read_table(path), Sources(Inputs(path)).response(path, 3)
    assert_array_equal(as_data.numbers([1, 2])[0], [0, 0])
    assert list(as_data.described) == ["IID"]
    assert_array_equal(as_response.numbers([1, 2])[0], [np.nan, 0])
    assert "If 0 is a value" in as_response.warnings[0]


def test_minus_nine_among_its_neighbours_and_the_advice(files):
    text = "FID IID change\nf a -9\nf b -8.5\nf c 3\n"
    table = files.read(text)
    assert np.isnan(table.numbers([2])[0, 0])
    assert "also holds -8.5" in table.warnings[0] and "`na='change=-9'`" in table.warnings[0]
    settled = files.read(text, na=("change=-9",))
    assert np.isnan(settled.numbers([2])[0, 0]) and not settled.warnings
    assert files.read(text.replace("FID IID", "family id")).numbers([2])[0, 0] == -9


def test_other_tables_with_plinks_suffixes_are_plain(files):
    for text in ("id bmi ldl\na -9 1\nb 2 3\n", "0.5 -9 1\n0.1 2 3\n"):
        table = read_table(files.save(text, "a.cov"))
        assert (table.numbers([1])[0, 0], table.described) == (-9, {})
    table = read_table(files.save("f a -9\nf b 2\n", "a.cov"), Format())
    assert table.names == ["FID", "IID", "COVAR1"]


@pytest.mark.parametrize(
    "text",
    [
        '"FID" "IID" "bmi"\n"f" "a" -9\n"f" "b" 2.5\n',
        '"FID";"IID";"bmi"\n"f";"a";-9,0\n"f";"b";2,5\n',
        "## made today\n\n#FID\tIID\tbmi\nf\ta\t−9\nf\tb\t2.5\n",
        "## made today\nFID IID bmi\nf a NONE\nf b 2.5\n",
    ],
)
def test_phenotypes_as_r_and_spreadsheets_save_them(files, text):
    table = files.read(text)
    assert (table.names, table.row_labels) == (["FID", "IID", "bmi"], ["a", "b"])
    assert_array_equal(table.numbers([2])[:, 0], [np.nan, 2.5])


@pytest.mark.parametrize(
    ("family", "own"), [("F{}", "P{}"), ("{}", "{}"), ("0", "{}"), ("P{}", "P{}")]
)
@pytest.mark.parametrize("sep", [" ", "\t"])
def test_the_genotypes_ids_show_a_file_without_a_header(tmp_path, family, own, sep):
    ids = [(family.format(k), own.format(k)) for k in range(1, 7)]
    rows = [
        sep.join([*pair, value])
        for pair, value in zip(ids, ["1", "2", "0", "-9", "2", "1"], strict=True)
    ]
    (path := tmp_path / "list.txt").write_text("\n".join(rows) + "\n")
    people = frozenset([*map("_".join, ids), *(own for _, own in ids)])
    for role, name, zero in ("y", "PHENO1", np.nan), ("covariates", "COVAR1", 0):
        table = as_table(path, role, expected=Expected(role=role, people=people))
        assert table.names == ["FID", "IID", name]
        np.testing.assert_array_equal(table.numbers([2])[:, 0], [1, 2, zero, np.nan, 2, 1])


def test_columns_of_counts_are_not_taken_for_ids(tmp_path):
    (path := tmp_path / "counts.txt").write_text("3 1 4\n1 5 9\n2 6 5\n")
    people = frozenset(["1", "5", "6", "a_1", "b_5", "c_6"])
    assert as_table(path, "y", expected=Expected(role="y", people=people)).names[0] == "V1"


def test_markers_that_share_a_name_are_numbered(files):
    header = "FID IID PAT MAT SEX PHENOTYPE ._A rs1_G ._A rs1_G ._A"
    table = files.read(f"{header}\nf a 0 0 1 -9 0 1 2 1 0\nf b 0 0 2 -9 1 1 1 2 2\n")
    assert table.names[6:] == ["._A", "rs1_G", "._A_2", "rs1_G_2", "._A_3"]
    assert list(table.markers.allele[6:]) == list("AGAGA")
