"""The responses that are not linear. A family is one file, and one line of `FAMILIES`."""

from eivci.models.families.cox import Cox
from eivci.models.families.likelihood import Likelihood
from eivci.models.families.logistic import Logistic
from eivci.models.families.poisson import Poisson

FAMILIES: dict[str, type[Likelihood]] = {"logistic": Logistic, "poisson": Poisson, "cox": Cox}
