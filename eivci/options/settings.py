"""The options of the method, checked once. Nothing here loads NumPy."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

from eivci.core.checking import choice, number, switch, whole
from eivci.errors import InputError

METHODS = ("double-selection", "stepwise", "forward", "conic", "lasso", "full")
FAMILIES = ("linear", "logistic", "poisson", "cox")
PLUG_INS = ("debiased", "initial")
FEWEST_DRAWS, MOST_DRAWS = 100, 100_000

_USED_BY = {
    "standardize": ("conic", "lasso"),
    "lam": ("conic", "lasso"),
    "threshold": ("conic", "lasso"),
    "mu": ("conic",),
    "tau": ("conic",),
    "solver": ("conic",),
}


@dataclass(frozen=True)
class Settings:
    """Everything but the data that a result depends on."""

    method: str = "stepwise"
    """Records have this name for `double-selection`."""
    refit: bool = True
    standardize: bool = True
    intercept: bool = True
    lam: float = 1.0
    mu: float | None = None
    """None means √(log(p/0.05)/n), and so for tau."""
    tau: float | None = None
    threshold: float = 1e-7
    plug_in: str = "debiased"
    solver: str = "working-set"
    alpha: float = 0.05
    draws: int = 2000
    seed: int = 0
    family: str = "linear"
    marginal: ClassVar[bool] = False
    """Whether each column has a regression of its own, with only the kept ones beside it."""

    @property
    def far_tails(self) -> bool:
        """Whether textbook rows get limits that hold far into the tails."""
        return False


@dataclass(frozen=True)
class ScanSettings(Settings):
    """Each regression of a scan is that of the method `full`."""

    tails: bool = True
    """False if `full` was asked for by name."""
    marginal: ClassVar[bool] = True

    @property
    def far_tails(self) -> bool:
        return self.tails


SETTINGS = tuple(field.name for field in fields(Settings))


def check_settings(options: Mapping[str, Any]) -> Settings:
    """Build the settings from those of `options` that are settings and are not None."""
    given = {name: options[name] for name in SETTINGS if options.get(name) is not None}
    method = choice("method", given.get("method", "stepwise"), METHODS)
    method = given["method"] = "stepwise" if method == "double-selection" else method
    # Classical corrected least squares has no modification unless it is asked for.
    given.setdefault("refit", method != "full")
    for name in ("refit", "standardize", "intercept"):
        given[name] = switch(name, given.get(name), True)
    for name, methods in _USED_BY.items():
        # The other methods are free of units, which is all that `standardize` asks.
        asked = name in given and not (name == "standardize" and given[name])
        if asked and method not in methods:
            spelled = "standardize=False" if name == "standardize" else name
            raise InputError(
                f"`method={method!r}` does not use `{spelled}`. Leave it out, or choose "
                + " or ".join([f"`method={methods[0]!r}`", *methods[1:]])
                + "."
            )
    for name in ("lam", "mu", "tau", "threshold"):
        if name in given:
            given[name] = number(name, given[name], positive=name in ("lam", "tau"))
    if "plug_in" in given:
        given["plug_in"] = choice("plug_in", given["plug_in"], PLUG_INS)
    if "solver" in given:
        given["solver"] = _solver(given["solver"])
    alpha = given["alpha"] = number("alpha", given.get("alpha", Settings.alpha), positive=True)
    if alpha > 0.5:
        raise InputError(
            f"`alpha` is the chance of a miss, at most 0.5, not {alpha:g}. "
            "A 95% band is `alpha=0.05`."
        )
    given["draws"] = _draws(given.get("draws", Settings.draws))
    given["seed"] = check_seed(given.get("seed", 0))
    given["family"] = choice("family", given.get("family", "linear"), FAMILIES)
    return for_family(Settings(**given), given["family"])


def check_scan_settings(options: Mapping[str, Any]) -> ScanSettings:
    """Build a scan's settings, and refuse those that speak of selection."""
    method = options.get("method")
    if method is not None and choice("method", method, METHODS) != "full":
        raise InputError(
            f"`method={method!r}` selects controls, and a scan adjusts for `keep` alone. Leave it "
            "out, or use `eivci.fit()`."
        )
    if unused := [name for name in ("refit", *_USED_BY) if options.get(name)]:
        raise InputError(f"A scan selects nothing, so it does not use `{unused[0]}`. Leave it out.")
    if options.get("plug_in") == "initial":
        raise InputError("A scan has no initial fit. Leave out `plug_in`.")
    settings = check_settings({**options, "method": "full"})
    return ScanSettings(**vars(settings), tails=method is None)


def _draws(value: Any) -> int:
    if 0 < (draws := whole("draws", value, 0, MOST_DRAWS)) < FEWEST_DRAWS:
        raise InputError(f"`draws` is at least {FEWEST_DRAWS}, or 0 for no bootstrap, not {draws}.")
    return draws


def linear_only(settings: Settings) -> str | None:
    """Return the first of these settings that only a linear fit of corrected moments has."""
    found = {
        "`intercept=False`": not settings.intercept,
        "`plug_in='initial'`": settings.plug_in == "initial",
        "`refit=False`": not settings.refit and settings.method != "full",
    }
    return next((option for option, given in found.items() if given), None)


def for_family(settings: Settings, family: str) -> Settings:
    """Return the settings with a family, or refuse those that only a linear model has."""
    if family != "linear" and (option := linear_only(settings)):
        raise InputError(
            f"{option} is for linear models. `family={family!r}` has a baseline, and solves "
            "its score anew on the selected columns. Leave the option out."
        )
    return replace(settings, family=family)


def check_seed(value: Any) -> int:
    return whole("seed", value, 0, 2**63 - 1)


def _solver(value: Any) -> str:
    kind, colon, name = str(value).partition(":")
    if kind == "cvxpy" and (name or not colon):
        return kind + colon + name.upper()
    if value == "working-set":
        return "working-set"
    raise InputError(f"`solver` is working-set, cvxpy or cvxpy:NAME, not {value!r}.")
