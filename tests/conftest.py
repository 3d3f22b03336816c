import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


def long_after(count, cases):
    """Return a test's cases, of which all but the first few are left to `make test-long`."""
    cases = [one if isinstance(one, tuple) else (one,) for one in cases]
    return [
        pytest.param(*one, marks=[pytest.mark.long] * (k >= count)) for k, one in enumerate(cases)
    ]


@pytest.fixture(scope="session")
def public_data():
    """Return the path of a public data set, which is kept beside the checkout and not in it."""

    def find(name):
        path = ROOT.parent / "shared" / "data" / name
        if not path.exists():
            pytest.skip(f"{name} is third-party data, and is not in ../shared/data")
        return path

    return find


@pytest.fixture(scope="session")
def made_up_case():
    """Return the path of a made-up input, such as models/counts.csv, kept beside the checkout."""

    def find(name):
        path = ROOT.parent / "shared" / "cases" / name
        if not path.exists():
            pytest.skip(f"{name} is not in ../shared/cases")
        return path

    return find


@pytest.fixture
def program(tmp_path):
    """Run one of the field's own programs in the test's folder, or skip without it."""

    def run(line):
        name, *words = line.split()
        if shutil.which(name) is None:
            pytest.skip(f"needs {name}")
        small = ["--memory", "640", "--threads", "1"] if name.startswith("plink") else []
        subprocess.run([name, *words, *small], cwd=tmp_path, check=True, capture_output=True)

    return run
