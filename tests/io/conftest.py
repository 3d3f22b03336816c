import ast
import re

import numpy as np
import pandas as pd
import pytest

from eivci.errors import InputError
from eivci.io import read_table
from eivci.options.inputs import Format
from eivci.options.spelling import as_flags


class Files:
    """Saves content in a folder, and reads it back."""

    def __init__(self, folder):
        self.folder = folder

    def save(self, content, name="data.csv"):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def read(self, content, **options):
        return read_table(self.save(content), Format(**options))

    def advice(self, message):
        """Return the options that a message gives a value, each as a Format's keyword."""
        found = re.findall(r"`(\w+)=([^`]+)`", str(message))
        return [{name: ast.literal_eval(value)} for name, value in found]

    def error(self, content, **options):
        """Return a refusal as Python callers see it."""
        with pytest.raises(InputError) as caught:
            self.values(content, **options)
        return str(caught.value)

    def values(self, content, **options):
        """Return the rows, with None for gaps."""
        table = self.read(content, **options)
        rows = table.numbers(range(len(table.names))).tolist()
        return [[None if np.isnan(value) else value for value in row] for row in rows]

    def refusal(self, content, **options):
        return as_flags(self.error(content, **options)).replace(f"{self.folder}/", "")


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    return Files(tmp_path_factory.mktemp("files"))


@pytest.fixture
def frame():
    """The clean table that each form must give back: full-precision floats, counts and a gap."""
    rng = np.random.default_rng(0)
    columns = {
        "y": rng.standard_normal(12),
        "größe": 3000 * rng.standard_normal(12),
        "count": rng.integers(0, 50_000, 12),
        "x3": 1e-7 * rng.standard_normal(12),
    }
    columns["größe"][4] = np.nan
    return pd.DataFrame(columns)


@pytest.fixture
def same(frame):
    """Check that a table has exactly the names and numbers of the clean one."""

    def check(table, names=None):
        assert table.names == (list(frame.columns) if names is None else names)
        assert table.n_rows == len(frame)
        np.testing.assert_array_equal(table.numbers(range(frame.shape[1])), frame.to_numpy(float))
        return table

    return check
