from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def public_data():
    """Return the path of a public data set, which is kept beside the checkout and not in it."""

    def find(name):
        path = ROOT.parent / "shared" / "data" / name
        if not path.exists():
            pytest.skip(f"{name} is third-party data, and is not in ../shared/data")
        return path

    return find
