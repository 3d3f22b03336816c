"""A study's config: which designs to draw, and which recipes to fit to each."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from eivci.core.checking import switch, whole
from eivci.core.wording import counted, nearest
from eivci.errors import InputError
from eivci.io.toml_file import read_toml
from eivci.options import check_names
from eivci.options.settings import SETTINGS, Settings, check_seed, check_settings, for_family
from eivci.studies.catalogue import DESIGNS, Design, design_named
from eivci.studies.covariates import CovariateFile, covariate_file

RECIPES: dict[str, dict[str, Any]] = {
    "default": {},
    "published": {
        "method": "conic",
        "refit": False,
        "standardize": False,
        "intercept": False,
        "lam": 0.5,
    },
    "naive": {"method": "lasso", "refit": False, "naive": True},
}
MOST_RUNS = 1_000_000
_VARIED = ("n", "p", "noise", "effects", "effect_size", "family")
_CASE_KEYS = ("design", *_VARIED, "covariates", "drop", "targets")
_OVERRIDES = ("design", *_VARIED, "covariates", "drop", "recipe", "runs", "seed", "sets")


@dataclass(frozen=True)
class Recipe:
    name: str
    settings: Settings
    naive: bool
    """Ignore the error, and fill gaps with column means."""

    def for_family(self, family: str) -> Settings:
        """Return its settings. A family's naive fit is the default one, with the error ignored."""
        if family != "linear" and self.naive and not self.settings.refit:
            return Settings(alpha=self.settings.alpha, draws=self.settings.draws, family=family)
        return for_family(self.settings, family)


@dataclass(frozen=True)
class Case:
    name: str
    design: Design
    covariates: CovariateFile | None = None

    @property
    def planting(self) -> str:
        """Words for a family, and for effects that are not the design's own."""
        family = f", {self.design.family}" * (self.design.family != "linear")
        if (planted := self.design.planted) in (None, DESIGNS[self.name].planted):
            return family
        assert planted is not None
        return f"{family}, {counted(planted[0], 'effect')}" + f" of {planted[1]:g}" * bool(
            planted[0]
        )


@dataclass(frozen=True)
class Study:
    cases: list[Case]
    recipes: list[Recipe]
    runs: int
    seed: int
    files: list[dict[str, str]]
    sets: bool
    """Whether the sets are scored too."""


def read_study(config: Any, options: Mapping[str, Any]) -> Study:
    """Read a TOML file or a mapping. Options narrow its designs and replace the rest."""
    given = check_names(options, _OVERRIDES)
    source, files = "the study", []
    if not isinstance(config, Mapping):
        file = read_toml(config)
        source, config, files = file.path, file.values, [file.as_input]
    try:
        _known_keys(config, (*_CASE_KEYS, "case", "recipes", "recipe", "runs", "seed", "sets"))
        merged = {"runs": 500, "seed": 0} | dict(config) | given
        cases, recipes = _cases(config, given), _recipes(config, given)
        for case, recipe in itertools.product(cases, recipes):
            recipe.for_family(case.design.family)
        return Study(
            cases,
            recipes,
            whole("runs", merged["runs"], 2, MOST_RUNS),
            check_seed(merged["seed"]),
            files,
            switch("sets", merged.get("sets"), False),
        )
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _known_keys(table: Any, known: tuple[str, ...]) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table with the keys {', '.join(known)}, not {table!r}.")
    for key in table:
        if key not in known:
            raise InputError(
                f"there is no key {key!r}.{nearest(key, known)} The keys are {', '.join(known)}."
            )


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _cases(config: Mapping[str, Any], given: Mapping[str, Any]) -> list[Case]:
    shared = {key: value for key, value in config.items() if key in _CASE_KEYS}
    entries = []
    for entry in _several(config.get("case", {})):
        _known_keys(entry, _CASE_KEYS)
        entry = shared | dict(entry)
        entries += [entry | {"design": name} for name in _several(entry.get("design", []))]
    if wanted := _several(given.get("design", [])):
        listed = [entry["design"] for entry in entries]
        entries = [entry for entry in entries if entry["design"] in wanted]
        entries += [{"design": name} for name in wanted if name not in listed]

    cases = []
    for entry in entries:
        entry = entry | {key: value for key, value in given.items() if key != "design"}
        for n, p, *rest in itertools.product(*(_several(entry.get(key)) for key in _VARIED)):
            design = design_named(entry["design"], n, p, *rest)
            if "targets" in entry:
                design = replace(design, targets=whole("targets", entry["targets"], 1, 10**7))
            file = covariate_file(entry.get("covariates"), entry.get("drop"), n, p, design)
            cases.append(Case(entry["design"], design, file))
    if not cases:
        raise InputError('no design is named. Add a line such as design = "base".')
    return list(dict.fromkeys(cases))


def _recipes(config: Mapping[str, Any], given: Mapping[str, Any]) -> list[Recipe]:
    own = config.get("recipe", {})
    if not isinstance(own, Mapping) or not all(isinstance(one, Mapping) for one in own.values()):
        raise InputError('list recipes as recipes = ["default"], and define one as [recipe.NAME].')
    known = RECIPES | dict(own)
    names = _several(given.get("recipe") or config.get("recipes") or list(own) or "default")
    recipes = []
    for name in dict.fromkeys(map(str, names)):
        if name not in known:
            raise InputError(
                f"there is no recipe {name!r}.{nearest(name, known)} "
                f"Choose from {', '.join(known)}, or define it under [recipe.NAME]."
            )
        try:
            keys = {key.replace("-", "_"): value for key, value in known[name].items()}
            options = check_names(keys, {*SETTINGS, "naive"} - {"seed", "family"})
            if not isinstance(naive := options.get("naive", False), bool):
                raise InputError(f"naive is true or false, not {naive!r}.")
            recipes.append(Recipe(name, check_settings(options), naive))
        except InputError as error:
            raise InputError(f"[recipe.{name}]: {error}") from None
    return recipes
