"""Tables with one row per gene: the formats that define their annotations, and the others."""

import gzip

import numpy as np
import pandas as pd
import pytest

import eivci
from eivci.errors import InputError
from eivci.io import Expected, as_table
from eivci.options.inputs import Format


def matrix(seed=0, genes=6, samples=40, counts=False):
    rng = np.random.default_rng(seed)
    values = rng.normal(8, 1, (genes, samples)) + rng.normal(size=(genes, 1))
    values = np.rint(2**values).astype(int) if counts else values.round(3)
    return pd.DataFrame(values, [f"G{k}" for k in range(genes)], [f"T{k}" for k in range(samples)])


def tabbed(frame, corner, **annotations):
    described = pd.concat([pd.DataFrame(annotations, frame.index), frame], axis=1)
    return described.to_csv(sep="\t", index_label=corner)


def gct_2(frame):
    return "#1.2\n{}\t{}\n".format(*frame.shape) + tabbed(frame, "Name", Description="na")


def gct_3(frame):
    header, rows = tabbed(frame, "id", symbol="x y", rank=range(len(frame))).split("\n", 1)
    width = frame.shape[1]
    above = "".join(
        f"{name}\tna\tna\t" + "\t".join(values) + "\n"
        for name, values in [
            ("age", map(str, range(20, 20 + width))),
            ("sex", ("fm" * width)[:width]),
        ]
    )
    return "#1.3\n{}\t{}\t2\t2\n".format(*frame.shape) + f"{header}\n{above}{rows}"


def geo(frame):
    def line(name, cells):
        return "\t".join([name, *(f'"{cell}"' for cell in cells)]) + "\n"

    places = range(frame.shape[1])
    quoted = frame.rename(index='"{}"'.format)
    return "".join(
        [
            '!Series_title\t"A 5" study"\n\n',
            line("!Sample_geo_accession", frame.columns),
            line("!Sample_characteristics_ch1", (f"age: {20 + at}" for at in places)),
            line("!Sample_characteristics_ch1", (f"sex: {'fm'[at % 2]}" for at in places)),
            "!series_matrix_table_begin\n",
            line('"ID_REF"', frame.columns),
            quoted.to_csv(sep="\t", header=False, na_rep="null", quotechar="'"),
            "!series_matrix_table_end\n",
        ]
    )


def feature_counts(frame):
    starts = 1000 * np.arange(len(frame))
    table = tabbed(frame, "Geneid", Chr="1;1", Start=starts, End=starts + 9, Strand="+", Length=10)
    return '# Program:featureCounts v2.0.6; Command:"featureCounts" "-a" "a.gtf"\n' + table


FORMATS = [gct_2, gct_3, geo, feature_counts]


def is_turned(table, frame):
    genes = [at for at, name in enumerate(table.names) if name not in table.described]
    assert [table.names[at] for at in genes] == list(frame.index)
    assert table.row_labels == list(frame.columns)
    return np.array_equal(table.numbers(genes), frame.T, equal_nan=True)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("write", FORMATS)
def test_any_matrix_comes_back_with_or_without_transpose(files, write, seed):
    rng = np.random.default_rng(seed)
    frame = matrix(seed, *rng.integers(1, [60, 30]), counts=seed % 2)
    if seed % 4 == 0:
        frame = frame.mask(rng.random(frame.shape) < 0.1)
    if seed % 3 == 0:  # Probes and genes are often numbered.
        frame.index = [str(7157 + 3 * at) for at in range(len(frame))]
    content = write(frame).replace("\n", rng.choice(["\n", "\r\n"])).encode()
    content = gzip.compress(content) if seed > 8 else content
    for transpose in False, True:
        table = files.read(content, transpose=transpose)
        assert is_turned(table, frame) and table.oriented and not table.warnings


@pytest.mark.parametrize("write", [gct_2, gct_3, geo])
def test_a_file_cut_anywhere_gets_one_message_or_loses_nothing(files, write):
    frame = matrix(genes=4, samples=3)
    content = write(frame)
    for end in range(20, len(content.rstrip()), 3):
        try:
            table = files.read(content[:end])
        except InputError as refusal:
            assert "complete" in str(refusal) or "cut short" in str(refusal)
        else:
            assert is_turned(table, frame) or any("cut short" in note for note in table.notes)


def test_feature_counts_cut_within_a_line(files):
    content = feature_counts(matrix(counts=True))
    for end in (-40, content.rindex("G5") + 6):
        assert "line 8" in (message := files.refusal(content[:end])) and "cut short" in message
    assert any("cut short" in note for note in files.read(content[:-2]).notes)
    assert not any("cut short" in note for note in files.read(content).notes)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("write", FORMATS)
def test_damage_never_crashes(files, write, seed):
    rng = np.random.default_rng(seed)
    for _ in range(10):
        content = bytearray(write(matrix(genes=4, samples=3)).encode())
        for at in rng.integers(0, len(content), 3):
            content[at] = rng.choice(list(b'\t\n"!#9 x\xff'))
        try:
            table = files.read(bytes(content))
        except InputError:
            continue
        assert table.n_rows and len(set(table.names)) == len(table.names)


@pytest.mark.parametrize("sizes", ["7\t40", "6\t41", "999999999999\t999999999999"])
def test_a_gct_file_must_have_the_size_that_it_declares(files, sizes):
    message = files.refusal(gct_2(matrix()).replace("6\t40", sizes, 1))
    assert "has 6 rows and 40 samples, but its line 2 says" in message


def test_a_series_without_values_says_where_they_are(files):
    assert "supplementary files" in files.refusal(geo(matrix(genes=0)))


def test_feature_counts_with_extra_attributes_and_paths(files):
    frame = matrix(counts=True).rename(columns="run/{}.sorted.bam".format)
    extra = pd.DataFrame({"gene_name": "x", "version": [300, 200, 250, 410, 90, 170]}, frame.index)
    table = files.read(feature_counts(pd.concat([extra, frame], axis=1)))
    assert is_turned(table, frame) and not table.warnings


ANNOTATIONS = {
    "Entrez_Gene_Id": [101, 5203, 877, 23410, 3066, 7157],
    "Length": [1850, 920, 3100, 1400, 610, 2200],
    "chromosome": [1, 7, 7, 12, 19, 22],
    "Start": [5000, 15000, 25000, 35000, 45000, 55000],
    "GC content": [0.41, 0.52, 0.38, 0.6, 0.44, 0.47],
    "biotype": ["coding", "coding", "lncRNA", "coding", "miRNA", "coding"],
    "HGNC": [11998, 1100, 3236, 6407, 9588, 7553],
    "weight": [7.5, 8.25, 8.125, 9.5, 7.75, 8.5],
    "band": ["1", "X", "7q", "Y", "2", "3p"],
}


@pytest.mark.parametrize("last", [False, True])
@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.parametrize("name", ANNOTATIONS)
def test_an_annotation_is_named_and_the_advice_leaves_it_out(files, name, counts, last):
    frame = matrix(counts=counts)
    described = frame.copy()
    described.insert(frame.shape[1] * last, name, ANNOTATIONS[name])
    content = tabbed(described, "gene")
    try:
        (message,) = files.read(content, transpose=True).warnings
    except InputError as refusal:
        message = str(refusal)
    assert repr(name) in message
    table = files.read(content, transpose=True, **files.advice(message)[0])
    assert is_turned(table, frame) and not table.warnings


def test_the_advice_covers_several_annotations_at_once(files):
    content = tabbed(matrix(), "gene", **ANNOTATIONS)
    option = files.advice(files.error(content, transpose=True))[0]
    table = files.read(content, transpose=True, **option)
    assert is_turned(table, matrix()) and not table.warnings


@pytest.mark.parametrize("spec", ["2:3", "u,v", "2,v", "[uv]", ["u", "v"], "@"])
def test_ways_to_name_annotations(files, spec):
    content = tabbed(matrix(), "gene", u=matrix(1).T0, v=matrix(1).T1)
    spec = f"@{files.save(b'u', 'names.txt')},v" if spec == "@" else spec
    assert is_turned(files.read(content, transpose=True, annotations=spec), matrix())


def test_annotations_that_cannot_apply_are_refused(files):
    content = tabbed(matrix(), "gene", Length=5)
    assert "mean 'Length'" in files.refusal(content, transpose=True, annotations="Lenght")
    assert "1:42" in files.refusal(content, transpose=True, annotations="2:43")
    assert "needs --transpose" in files.refusal(content, annotations="Length")


def test_a_sample_with_an_odd_name_is_kept_once_annotations_are_given(files):
    frame = matrix().rename(columns={"T0": "control"})
    content = tabbed(frame, "gene")
    assert "'control'" in files.read(content, transpose=True).warnings[0]
    table = files.read(content, transpose=True, annotations="gene")
    assert is_turned(table, frame) and not table.warnings


def test_names_may_follow_the_position(files):
    frame = matrix()
    places = pd.DataFrame(
        {"chr": "chr1", "start": 5, "end": 9, "gene_id": frame.index}, frame.index
    )
    content = pd.concat([places, frame], axis=1).to_csv(sep="\t", index=False)
    assert is_turned(files.read(content, transpose=True, annotations="1:3"), frame)


@pytest.mark.parametrize("annotations", [{}, {"u": 1.5}])
def test_a_table_like_the_data_may_have_their_annotations_or_not(files, annotations):
    frame = matrix()
    expected = Expected(Format(transpose=True, annotations="2"), frozenset(frame.columns), 6)
    path = files.save(tabbed(frame, "gene", **annotations))
    assert is_turned(as_table(path, "mask", Format(transpose=True), expected), frame)


@pytest.mark.parametrize("seed", range(30))
def test_samples_alone_get_no_warning(files, seed):
    rng = np.random.default_rng(seed)
    frame = matrix(seed, *rng.integers([3, 10], [80, 60]), counts=seed % 3 == 1)
    if seed % 3 == 2:
        frame[:] = rng.binomial(2, rng.uniform(0.05, 0.5, (len(frame), 1)), frame.shape)
    table = files.read(tabbed(frame, "gene"), transpose=True)
    assert is_turned(table, frame) and table.warnings == table.notes == []


@pytest.mark.parametrize("write", [gct_3, geo])
def test_traits_of_the_samples_follow_the_genes(files, write):
    frame = matrix().rename(index={"G1": "sex"})
    table = files.read(write(frame))
    assert is_turned(table, frame)
    assert table.names[6:] == list(table.described) == ["age", "sample_sex"]
    assert table.numbers([6])[:, 0].tolist() == list(range(20, 60))
    assert table.labels(7) == list("fm" * 20)


def test_traits_that_a_sample_lacks_are_gaps(files):
    moved = geo(matrix()).replace('"sex: f"', '""', 1).replace('"age: 20"', '"sex: f"')
    moved = moved.replace("\n", " \n")
    for content in moved, gct_3(matrix()).replace("na\t20\t", "na\t-666\t"):
        table = files.read(content)
        assert table.labels(table.names.index("age"))[:2] == [None, "21"]
        assert table.labels(table.names.index("sex")) == list("fm" * 20)


@pytest.mark.parametrize("write", FORMATS)
def test_a_fit_uses_the_genes_and_only_the_traits_that_are_named(files, write):
    frame = matrix()
    path = files.save(write(frame))
    traits = {"keep": "age", "categorical": "sex"} if write in (geo, gct_3) else {}
    twin = frame.T.assign(age=range(20, 60), sex=list("fm" * 20))
    for options, data in ({}, frame.T), (traits, twin if traits else frame.T):
        ours, right = (
            eivci.fit(one, y="G0", gamma=0, draws=100, **options) for one in (path, data)
        )
        np.testing.assert_allclose(ours.table.estimate, right.table.estimate)
