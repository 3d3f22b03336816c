"""The package works once installed, away from the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parent.parent
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index", "--quiet"]


def markers_and_trait(folder):
    """Write geno.bed, in which rs5 and rs6 are nearly the same, and a trait that rs5 affects."""
    rng = np.random.default_rng(0)
    counts = rng.binomial(2, 0.3, (200, 20)).astype(float)
    counts[2:, 5] = counts[2:, 4]
    people = {"fid": [f"F{i}" for i in range(200)], "iid": [f"P{i}" for i in range(200)]}
    sites = {"chromosome": ["1"] * 10 + ["2"] * 10, "bp_position": range(1000, 21000, 1000)}
    sites["sid"] = [f"rs{j + 1}" for j in range(20)]
    pytest.importorskip("bed_reader").to_bed(folder / "geno.bed", counts, people | sites)
    trait = counts[:, 4] + rng.normal(size=200)
    lines = [f"F{i} P{i} {trait[i]:.3f}\n" for i in rng.permutation(200)[:190]]
    (folder / "y.pheno").write_text("FID IID height\n" + "".join(lines))


def pip(*words):
    subprocess.run([sys.executable, "-m", "pip", *map(str, words), *OFFLINE], check=True)


def modules(folder):
    return {path.relative_to(folder) for path in (folder / "eivci").rglob("*.py")}


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_it_installs_and_runs(route, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "eivci", source / "eivci", ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md":
        shutil.copy(ROOT / name, source)
    if route == "wheel":
        pip("wheel", source, "--wheel-dir", tmp_path)
        pip("install", *tmp_path.glob("eivci-*.whl"), "--target", site)
    else:
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for words in ["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Snapshot"]:
            subprocess.run([*git, *words], cwd=source, check=True, capture_output=True)
        pip("install", f"git+{source.as_uri()}", "--target", site)
    assert modules(site) == modules(ROOT)
    assert (site / "eivci/py.typed").is_file()

    def run(*words):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output(words, cwd=work, env=environment, text=True)

    work = shutil.copytree(ROOT / "sample_data", tmp_path / "work")
    assert run(sys.executable, "-c", "import eivci; print(eivci.__file__)").startswith(str(site))
    table = run(site / "bin/eivci", "fit", "data.parquet", "--gamma", "diag.csv", "--S", "1:10")
    assert len(table.splitlines()) == 11 and (work / "data.eivci.run.json").exists()
    run(site / "bin/eivci", "report", "data.eivci.csv", "--out", "report.html")
    page = (work / "report.html").read_text("utf-8")
    assert "<script" in page and "<style" in page and "Belloni" in page

    if route == "wheel":
        pytest.importorskip("matplotlib")
        markers_and_trait(work)
        run(site / "bin/eivci", "fit", "geno.bed", "--y=y.pheno", "--gamma=0", "--plot=geno.png")
        members = (work / "geno.eivci.sets.csv").read_text().splitlines()[1:]
        assert sorted(line.split(",")[2] for line in members) == ["rs5", "rs6"]
        assert (work / "geno.png").read_bytes().startswith(b"\x89PNG")
