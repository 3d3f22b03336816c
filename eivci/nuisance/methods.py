"""From settings to an estimator."""

import math

from eivci.moments.corrected import Moments
from eivci.nuisance.conic import Conic
from eivci.nuisance.fits import Estimator, level
from eivci.nuisance.full import Full
from eivci.nuisance.lasso import Lasso
from eivci.nuisance.penalized import Penalized, Solver
from eivci.nuisance.stepwise import Stepwise
from eivci.settings import Settings


def estimator_for(moments: Moments, settings: Settings, candidates: int) -> Estimator:
    """`candidates` is the p of the tuning rules: the covariates of the main regression."""
    if settings.method in ("stepwise", "forward"):
        return Stepwise(moments, candidates, thorough=settings.thorough)
    if settings.method == "full":
        return Full(moments, settings.refit)
    solver: Solver
    if settings.method == "lasso":
        solver = Lasso(settings.lam * level(candidates) / math.sqrt(moments.effective_rows))
    else:
        rate = math.sqrt(math.log(max(candidates, 1) / 0.05) / moments.effective_rows)
        mu, tau = (rate if given is None else given for given in (settings.mu, settings.tau))
        solver = Conic(settings.lam, mu, tau, settings.solver)
    return Penalized(moments, candidates, settings, solver)
