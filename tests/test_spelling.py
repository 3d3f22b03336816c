import ast
import re
import shlex
from pathlib import Path

import pytest

import eivci
from eivci.options import OPTIONS
from eivci.options.record import flag
from eivci.options.spelling import as_flags


@pytest.mark.parametrize(
    ("message", "spelled"),
    [
        ("Give it to `error_sd` or `S`.", "Give it to --error-sd or --S."),
        ("Add `drop='my site'`, or `gamma=0`.", "Add --drop 'my site', or --gamma 0."),
        ("Add `na='-9'` or `gamma=NUMBER|FILE`.", "Add --na=-9 or --gamma NUMBER|FILE."),
        ("`transpose=True`, `intercept=False`", "--transpose, --no-intercept"),
        ("See `eivci.sensitivity()`.", "See `eivci sensitivity`."),
        ("The data's `id` and the errors' `gamma`.", "The data's --id and the errors' --gamma."),
        (
            "`targets` and `naive=True` are no options.",
            "`targets` and `naive=True` are no options.",
        ),
        ("Run `git lfs pull`.", "Run `git lfs pull`."),
    ],
)
def test_options_are_spelled_as_flags(message, spelled):
    assert as_flags(message) == spelled


@pytest.mark.parametrize("name", ["`id`", "a `drop` b", "it's `y`", "a'b\"`S`", "back\\`y`"])
def test_the_users_text_stays_as_it_is(name):
    said = as_flags(f"Column {name!r} holds text. Add `drop={name!r}`, or use `id`.")
    assert said == f"Column {name!r} holds text. Add --drop {shlex.quote(name)}, or use --id."


def flags_in(source):
    """Return eivci's flags in the strings of some code, docstrings aside."""
    ours = {flag(prefix + option.name) for option in OPTIONS for prefix in ("", "no_")}
    nodes = list(ast.walk(ast.parse(source)))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    texts = [n.value for n in nodes if isinstance(n, ast.Constant) and n not in docstrings]
    words = (re.findall(r"(?<![\w-])--[\w-]+", text) for text in texts if isinstance(text, str))
    return sorted(ours.intersection(word for found in words for word in found))


def test_only_the_command_line_spells_flags():
    assert flags_in("""fail(f"Add --drop {name} or --no-intercept, or plink's --make-bed.")""") == [
        "--drop",
        "--no-intercept",
    ]
    package = Path(eivci.__file__).parent
    found = {
        str(path.relative_to(package)): flags
        for path in package.rglob("*.py")
        if path.relative_to(package).parts[0] not in ("cli", "options", "spelling.py")
        if (flags := flags_in(path.read_text(encoding="utf-8")))
    }
    assert found == {}
