"""Rules of the layout that neither import-linter nor mypy can check."""

import ast
import inspect
import re

import pytest

import eivci
from tests.conftest import ROOT

PACKAGE = ROOT / "eivci"
STATISTICAL = [
    "checks",
    "dataset",
    "design",
    "inference",
    "models",
    "moments",
    "noise",
    "selection",
    "sets",
]
SOURCES = {
    str(path.relative_to(PACKAGE)): path.read_text(encoding="utf-8")
    for path in PACKAGE.rglob("*.py")
}


def numbers_named_in(source):
    """Yield the module's constants that are made of numbers alone."""
    for node in ast.parse(source).body:
        if isinstance(node, ast.Assign):
            values = [one.value for one in ast.walk(node.value) if isinstance(one, ast.Constant)]
            if values and all(type(value) in (int, float) for value in values):
                yield ast.unparse(node.targets[0])


def test_a_constant_of_the_statistical_code_is_in_tuning_unless_it_only_divides_the_work():
    found = [
        (name, constant)
        for name, source in SOURCES.items()
        if name.split("/")[0] in STATISTICAL and name != "checks/missing_codes.py"
        for constant in numbers_named_in(source)
    ]
    assert [one for one in found if not re.search("_(CELLS|BYTES|AT_ONCE)$", one[1])] == []


def test_the_statistical_code_has_no_any():
    statistical = [name for name in SOURCES if name.split("/")[0] in STATISTICAL]
    assert len(statistical) > 40
    assert [name for name in statistical if re.search(r"import .*\bAny\b", SOURCES[name])] == []


def test_each_tuning_constant_has_a_reason_and_a_use():
    _, *body = ast.parse(SOURCES["core/tuning.py"]).body
    used = set(re.findall(r"tuning\.([A-Z_]+)", "".join(SOURCES.values())))
    for constant, reason in zip(body[::2], body[1::2], strict=True):
        assert constant.targets[0].id in used
        assert len(reason.value.value.split()) >= 4


def test_no_module_of_the_package_is_imported_by_a_string():
    # A worker is sent that plugin by value, and must check its version before it imports anything.
    pattern = re.compile(r"import_module\(f?.(eivci|\{__name__|\.)")
    assert [name for name in SOURCES if pattern.search(SOURCES[name])] == [
        "execution/dask_plugins.py"
    ]


PUBLIC = [getattr(eivci, name) for name in eivci.__all__] + list(vars(eivci.Result).values())


@pytest.mark.parametrize(
    "function", [one for one in PUBLIC if inspect.isfunction(one) and one.__name__[0] != "_"]
)
def test_a_public_function_documents_its_parameters_and_what_it_returns(function):
    before, _, after = inspect.getdoc(function).partition("\nReturns\n-------\n")
    listed = before.partition("\nParameters\n----------\n")[2].splitlines()
    names = {name for line in listed if line[:1].isalpha() for name in line.split(", ")}
    assert names == set(inspect.signature(function).parameters) - {"self"}
    assert after.strip()
