"""VCF and BCF files: calls, dosages and damage."""

import gzip
import io
import sys
from itertools import combinations_with_replacement

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from eivci.errors import InputError
from eivci.io import as_table, read_table
from eivci.io.genotypes import vcf_reader

pytest.importorskip("cyvcf2")


def columns(table):
    return table.numbers(range(len(table.names))).T


def test_calls_plain_compressed_and_piped(calls, calls_vcf, monkeypatch):
    monkeypatch.setattr(vcf_reader, "_BATCH", 400)
    content = calls_vcf.read_bytes()
    untidy = b"\xef\xbb\xbf" + content.replace(b"\n", b"\t\r\n") + b"\r\n"
    for given in (calls_vcf, io.BytesIO(gzip.compress(content)), io.BytesIO(untidy)):
        table = as_table(given, "data")
        assert_array_equal(columns(table), calls.T)
        assert (table.names[5], table.row_labels[40], table.warnings) == ("rs5", "p40", [])
        assert [one[5] for one in vars(table.markers).values()] == ["1", 600, "A", "G"]
        assert table.oriented and not table.dosages


@pytest.mark.parametrize(
    ("alt", "key", "cells", "expected"),
    [
        ("A", "GT", "1 0 . ./1 1|0 0/1/1/1", [[2, 0, nan, nan, 1, 3]]),
        (".", "GT", "0/0 ./.", [[0, nan]]),
        ("A", "GT:DS", "0/1:0.946 1/1 ./.:1.2 .:0.4 1:0.9 .", [[0.946, 2, 1.2, 0.4, 1.8, nan]]),
        ("A", "GT:DS", "1:1.9 0:0.2", [[1.9, 0.2]]),
        ("A,T", "DS", "0.1,1.5 .", [[0.1, nan], [1.5, nan]]),
        ("A", "GT:GP:DS", "0/1:0,1,0:0.8", [[0.8]]),
        ("A", "GP", "0.1,0.2,0.7 0.25,0.75 0,0,0 .", [[1.6, 1.5, nan, nan]]),
        ("A", "GT:GP", "0/1:30,0,40 1/1:90,20,0", [[1, 2]]),
        ("A", "GT:HDS", "0|1:0.1,0.8 1:0.9", [[0.9, 1.8]]),
        ("A", "GT:AD:DP", "0/1:3,4:7 0/0", [[1, 0]]),
    ],
)
def test_what_a_field_counts(write_vcf, alt, key, cells, expected):
    table = read_table(write_vcf([(f"1 5 a G {alt}", key, cells.split())], declared=()))
    assert_array_equal(columns(table), expected)
    assert table.dosages == bool((np.array(expected) % 1 > 0).any())


@pytest.mark.parametrize("seed", range(10))
def test_any_sites(write_vcf, seed):
    rng = np.random.default_rng(seed)
    n, records, expected = rng.integers(1, 9), [], []
    for _ in range(rng.integers(1, 8)):
        count, key = rng.integers(1, 4), rng.choice(["GT", "GP"])
        cells, means = [], []
        for _ in range(n):
            kinds = combinations_with_replacement(range(count + 1), rng.integers(1, 3))
            kinds = sorted(kinds, key=lambda kind: kind[::-1])
            chances = rng.multinomial(1 if key == "GT" else 100, [1 / len(kinds)] * len(kinds))
            chances = chances / chances.sum()
            call = rng.choice(["/", "|"]).join(map(str, rng.permutation(kinds[chances.argmax()])))
            copies = [[2 * k.count(a) / len(k) for k in kinds] for a in range(1, count + 1)]
            is_gap = rng.random() < 0.15
            cells.append("." if is_gap else call if key == "GT" else ",".join(map(str, chances)))
            means.append(copies @ chances * (nan if is_gap else 1))
        site = f"1 {rng.integers(1, 3)} {rng.choice(['.', 'a', 'b'])} G {'A,C,T'[: 2 * count - 1]}"
        records.append((site, key, cells))
        expected += list(np.transpose(means))
    assert_allclose(columns(read_table(write_vcf(records))), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("site", "key", "cells", "cause"),
    [
        ("1 9 b G A", "GT", "0/1", "10 fields where the #CHROM line has 11"),
        ("1 9 b G A", "GT", "0/1 0/1 0/1", "12 fields"),
        ("1 9 b G A", "GT", "0/1 0/", "GT"),
        ("1 9 b G A", "GT", "0/1 0/2", "names allele 2"),
        ("1 x b G A", "GT", "0/1 0/1", "position"),
        ("1 9 b G A", "DS", "1 1x", "DS"),
        ("1 9 b G A", "DS", "1 0,5", "2 values for 1 ALT"),
        ("1 9 b G A", "GT:DS", "0/1:1 0/1:-9", "holds -9"),
        ("1 9 b G A", "GP", "0,30,90 9,0,9", "no GT"),
    ],
)
def test_a_broken_line_is_named(write_vcf, capfd, site, key, cells, cause):
    good = ("1 5 a G A", "GT", ["0/1", "1/1"])
    with pytest.raises(InputError, match=rf"a\.vcf, line 9\b.*{cause}"):
        read_table(write_vcf([good, (site, key, cells.split()), good]))
    assert capfd.readouterr() == ("", "")


def test_files_without_a_table(files, calls_vcf):
    text = calls_vcf.read_text()
    for changed, message in [
        (text[:60], "lacks the #CHROM line"),
        (text.replace("\t", " "), "with tabs"),
        (text[: text.index("\tFORMAT")] + "\n", "no samples"),
        (text[: text.index("\n1\t")] + "\n", "no variants"),
        (text.replace("\tp1\t", "\tp0\t"), "two samples are named 'p0'"),
    ]:
        assert message in files.refusal(changed)
    assert "may be cut short" in files.read(text[:-3]).warnings[0]


def test_a_missing_library_gives_the_command(calls_vcf, monkeypatch):
    monkeypatch.setitem(sys.modules, "cyvcf2", None)
    with pytest.raises(InputError, match="pip install cyvcf2"):
        read_table(calls_vcf)


@pytest.mark.parametrize("kind", "zbu")
def test_what_bcftools_writes_whole_and_cut(tmp_path, program, calls, calls_vcf, kind, capfd):
    program(f"bcftools view -O{kind} -o b a.vcf")
    path = tmp_path / "b"
    assert_array_equal(columns(read_table(path)), calls.T)
    content = path.read_bytes()
    for lost in (28, 40, len(content) // 2):
        path.write_bytes(content[:-lost])
        with pytest.raises(InputError, match="cut short or damaged"):
            read_table(path)
    assert capfd.readouterr() == ("", "")


def test_dosages_agree_with_plink(tmp_path, program, write_vcf):
    cells = ["1:0.9", "0:0.2", "0/1:1.25", "1/1"]
    ours = columns(read_table(write_vcf([("X 3000000 x G A", "GT:DS", cells)])))
    (tmp_path / "sex.psam").write_text("#IID SEX\np0 1\np1 1\np2 2\np3 2\n")
    program("plink2 --vcf a.vcf dosage=DS --psam sex.psam --make-pgen --out b")
    assert_allclose(read_table(tmp_path / "b.pgen").numbers([0]).T, ours, atol=1e-4)
    for field in ("DS", "DS-force", "GP", "HDS"):
        program(f"plink2 --pfile b --export vcf bgz vcf-dosage={field} --out c")
        assert_allclose(columns(read_table(tmp_path / "c.vcf.gz")), ours, atol=1e-3)
