from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from eivci.data import load
from eivci.errors import InputError
from eivci.options import ERRORS
from eivci.options.inputs import Format, Inputs
from eivci.options.spelling import as_flags


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def frame():
    """40 rows of y, a, b, c and d."""
    values = np.random.default_rng(1).normal(size=(40, 5)).round(4)
    return pd.DataFrame(values, columns=["y", "a", "b", "c", "d"])


@pytest.fixture
def save(tmp_path):
    """Write a frame, text or bytes, and return the file's name."""

    def write(content, name="data.csv", **options):
        if isinstance(content, str):
            content = content.encode()
        if isinstance(content, bytes):
            (tmp_path / name).write_bytes(content)
        else:
            content.to_csv(tmp_path / name, **{"index": False, **options})
        return name

    return write


@pytest.fixture
def read():
    """Load with Format's fields as plain keywords, and no error unless some noise is given.

    Messages come back as the command line spells them.
    """

    def call(data, response=True, **options):
        fmt = {name: options.pop(name) for name in vars(Format()) if name in options}
        if options.keys().isdisjoint(option.name for option in ERRORS):
            options.setdefault("gamma", 0)
        found = load(Inputs(data, format=Format(**fmt), **options), response=response)
        notes, warnings = (list(map(as_flags, said)) for said in (found.notes, found.warnings))
        return replace(found, notes=notes, warnings=warnings)

    return call


@pytest.fixture
def refusal(read):
    """Return the message with which loading is refused."""

    def call(data, **options):
        with pytest.raises(InputError) as caught:
            read(data, **options)
        return as_flags(str(caught.value))

    return call
