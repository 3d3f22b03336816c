""".bed and .pgen sets, as PLINK and its libraries write them."""

import gzip
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import eivci
from eivci.errors import InputError
from eivci.io import read_table
from eivci.options.inputs import Format

bed_reader = pytest.importorskip("bed_reader")
pgenlib = pytest.importorskip("pgenlib")
SUFFIXES = {"bed": ("bim", "fam"), "pgen": ("pvar", "psam")}


def write_set(folder, kind, counts, ids=None, people=None):
    n, p = counts.shape
    ids = ids or [f"rs{at}" for at in range(p)]
    people = people or [f"f{row} p{row} 0 0 {row % 3} {row % 4 or -9}.0" for row in range(n)]
    path = folder / f"a.{kind}"
    if kind == "bed":
        bed_reader.to_bed(path, counts)
        variants = [f"1 {name} 0 {100 * (at + 1)} A G" for at, name in enumerate(ids)]
    else:
        fractional = bool((counts % 1 > 0).any())
        with pgenlib.PgenWriter(bytes(path), n, p, dosage_present=fractional) as writer:
            for column in np.nan_to_num(counts.T, nan=-9).copy():
                if fractional:
                    writer.append_dosages(column)
                else:
                    writer.append_biallelic(column.astype(np.int8))
        variants = [f"1\t{100 * (at + 1)}\t{name}\tG\tA" for at, name in enumerate(ids)]
        variants[:0] = ["##source=test", "#CHROM\tPOS\tID\tREF\tALT"]
        people = ["#FID IID PAT MAT SEX PHENOTYPE", *people]
    for suffix, lines in zip(SUFFIXES[kind], (variants, people), strict=True):
        path.with_suffix(f".{suffix}").write_text("\n".join(lines) + "\n")
    return path


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("kind", SUFFIXES)
def test_markers_then_people(tmp_path, calls, kind, transpose):
    table = read_table(write_set(tmp_path, kind, calls), Format(transpose=transpose))
    assert table.names[5:] == ["rs5", "FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
    assert list(table.described) == table.names[6:]
    assert_array_equal(table.numbers([4, 0, 2, 2]), calls[:, [4, 0, 2, 2]])
    mixed = table.numbers([11, 1, 10])[:4]
    assert_array_equal(mixed.T, [[np.nan, 1, 2, 3], calls[:4, 1], [np.nan, 1, 2, np.nan]])
    assert table.row_labels == table.labels(7) == [f"p{row}" for row in range(41)]
    assert (table.full_ids[1], table.dosages, table.warnings) == ("f1_p1", False, [])
    markers = table.markers.select([5, 6])
    assert [list(one) for one in vars(markers).values()] == [
        ["1", ""],
        [600, 0],
        ["A", ""],
        ["G", ""],
    ]


@pytest.mark.parametrize("kind", SUFFIXES)
@pytest.mark.parametrize("seed", range(8))
def test_any_shape_and_any_ids(tmp_path, kind, seed):
    rng = np.random.default_rng(seed)
    counts = rng.choice([0, 1, 2, np.nan], (seed + 1, rng.integers(1, 15)))
    ids = rng.choice([".", "a", "a_A", "a_A_2", "SEX", "1:100", "b"], counts.shape[1]).tolist()
    table = read_table(write_set(tmp_path, kind, counts, ids))
    assert_array_equal(table.numbers(range(len(ids))), counts)
    for name, given in zip(table.names, ids, strict=False):
        assert name.startswith("1:" if given == "." else given)
        assert name == "b" or ids.count("b") != 1 or given != "b"


def test_dosages_in_a_later_block_of_the_index(tmp_path):
    counts = np.ones((3, 66_000))
    counts[:, -1] = 0.25, np.nan, 1.5
    table = read_table(write_set(tmp_path, "pgen", counts))
    assert table.dosages
    assert_array_equal(table.numbers([65_999]), counts[:, -1:])


def test_ids_that_repeat_across_families(tmp_path, calls):
    people = [f"f{row // 2} {row % 2} 0 0 1 -9" for row in range(41)]
    table = read_table(write_set(tmp_path, "bed", calls, people=people))
    assert table.labels(7)[:3] == table.row_labels[:3] == ["f0_0", "f0_1", "f1_0"]


@pytest.mark.parametrize("kind", SUFFIXES)
def test_each_list_is_needed_matched_and_in_the_checksum(tmp_path, calls, kind, capfd):
    path = write_set(tmp_path, kind, calls[:39])
    checksum = read_table(path).checksum
    for other in (path.with_suffix(f".{suffix}") for suffix in SUFFIXES[kind]):
        text = other.read_text()
        other.write_text(text + "\n")
        assert read_table(path).checksum != checksum
        for changed, message in [
            (text[: text.rindex("\n", 0, -1) + 1], "does not match the"),
            (text[:-8], r"line \d+: \d fields where \d are expected"),
            ("", "lists nothing"),
        ]:
            other.write_text(changed)
            with pytest.raises(InputError, match=message):
                read_table(path)
        other.unlink()
        with pytest.raises(InputError, match=f"needs .*{other.name}"):
            read_table(path)
        other.write_text(text)
    assert capfd.readouterr() == ("", "")


def test_a_line_added_to_the_samples_within_the_last_byte(tmp_path, calls):
    path = write_set(tmp_path, "bed", np.tile(calls, 5))
    with open(path.with_suffix(".fam"), "a") as people:
        people.write("x x 0 0 1 -9\n")
    assert "no line was added" in read_table(path).warnings[0]


@pytest.mark.parametrize("kind", SUFFIXES)
def test_cut_short_or_compressed(tmp_path, calls, kind, capfd):
    path = write_set(tmp_path, kind, calls)
    content = path.read_bytes()
    for size in range(2, len(content), 3):
        path.write_bytes(content[:size])
        with pytest.raises(InputError, match=r"cut short|damaged"):
            read_table(path)
    path.write_bytes(gzip.compress(content))
    with pytest.raises(InputError, match="cannot be read compressed"):
        read_table(path)
    assert capfd.readouterr() == ("", "")


def test_a_header_that_lies(tmp_path, calls):
    path = write_set(tmp_path, "pgen", calls)
    content = path.read_bytes()
    path.write_bytes(content[:3] + b"\xff\xff\xff\x7f" + content[7:])
    with pytest.raises(InputError, match="2,147,483,647 variants"):
        read_table(path)


def test_a_missing_library_gives_the_command(tmp_path, calls, monkeypatch):
    path = write_set(tmp_path, "pgen", calls)
    monkeypatch.setitem(sys.modules, "pgenlib", None)
    with pytest.raises(InputError, match=r'install ".\[formats\]".*pip install Pgenlib'):
        read_table(path)


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("plink1.9 --keep-allele-order --make-bed", "b.bed"),
        ("plink1.9 --keep-allele-order --recode A", "b.raw"),
        ("plink1.9 --keep-allele-order --recode A-transpose", "b.traw"),
        ("plink2 --make-bed", "b.bed"),
        ("plink2 --make-pgen vzs", "b.pgen"),
        ("plink2 --make-bpgen", "b.pgen"),
        ("plink2 --export A include-alt", "b.raw"),
        ("plink2 --export Av", "b.traw"),
    ],
)
def test_what_plink_writes(tmp_path, program, calls, calls_vcf, line, name):
    program(f"{line} --vcf a.vcf --out b")
    table = read_table(tmp_path / name)
    columns = np.flatnonzero(table.markers.allele != "")
    counts_alt = table.markers.allele[columns] == "A"
    assert_array_equal(table.numbers(columns), np.where(counts_alt, calls, 2 - calls))


def test_several_alleles_and_haploid_calls(tmp_path, program, write_vcf):
    write_vcf(
        [
            ("1 10 m G A,T", "GT", ["0/1", "1/2", "2/2", "./."]),
            ("X 3000000 x G A", "GT", ["1", "0", "0/1", "1/1"]),
        ]
    )
    (tmp_path / "sex.psam").write_text("#IID SEX\np0 1\np1 1\np2 2\np3 2\n")
    program("plink2 --vcf a.vcf --psam sex.psam --make-pgen --out b")
    table = read_table(tmp_path / "b.pgen")
    assert table.names == ["m_A", "m_T", "x", "IID", "SEX"]
    expected = [[1, 1, 0, np.nan], [0, 1, 2, np.nan], [2, 0, 1, 2]]
    assert_array_equal(table.numbers(range(3)).T, expected)


@pytest.mark.parametrize("name", ["b.bed", "b.pgen"])
def test_a_single_marker_agrees_with_plink(tmp_path, program, calls, calls_vcf, name):
    y = 5 - calls[:, 1] + np.random.default_rng(2).standard_normal(41)
    y[7] = -9
    rows = [f"0 p{row} {value}" for row, value in enumerate(y)]
    (tmp_path / "y.txt").write_text("\n".join(["#FID IID y", *reversed(rows), ""]))
    program(f"plink2 --vcf a.vcf --make-{name[2:]} --out b")
    program("plink2 --vcf a.vcf --pheno y.txt --glm allow-no-covars omit-ref --out g")
    header, *lines = map(str.split, (tmp_path / "g.y.glm.linear").read_text().splitlines())
    theirs = dict(zip(header, lines[1], strict=True))
    options = {"id": "IID", "columns": "rs1", "gamma": 0, "method": "full"}
    result = eivci.fit(tmp_path / name, y=tmp_path / "y.txt", **options)
    assert (theirs["A1"], theirs["OBS_CT"]) == ("A", "40")
    assert_allclose(result.table["estimate"], [float(theirs["BETA"])], rtol=1e-5)
