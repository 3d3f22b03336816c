import shlex

import pytest

from eivci.spelling import as_flags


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
