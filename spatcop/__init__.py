"""Non-Gaussian geostatistics: fit, simulate and krige spatial copula fields."""

from spatcop import special, testing
from spatcop._kernels.kernel import DEFAULT_PATH as _DEFAULT_PATH
from spatcop.copulas.chi_square import ChiSquareCopula
from spatcop.copulas.clayton import ClaytonLikeCopula
from spatcop.copulas.gaussian import GaussianCopula
from spatcop.correlations.cauchy import GenCauchy
from spatcop.correlations.dagum import Dagum
from spatcop.correlations.damped_cosine import DampedCosine
from spatcop.correlations.exponential import Exponential
from spatcop.correlations.matern import Matern
from spatcop.correlations.powered_exponential import PoweredExponential
from spatcop.correlations.wendland import GenWendland, WendlandMatern
from spatcop.diagnostics.compare import compare
from spatcop.errors import ConvergenceWarning, InputError, SpatcopWarning
from spatcop.estimation.methods import Independence, Pairwise
from spatcop.fields.copula import CopulaField
from spatcop.marginals.beta import Beta
from spatcop.marginals.empirical import Empirical
from spatcop.marginals.gamma import Gamma
from spatcop.marginals.normal import LogNormal, Normal
from spatcop.marginals.scipy_marginal import ScipyMarginal
from spatcop.marginals.student import StudentT
from spatcop.marginals.uniform import Uniform
from spatcop.marginals.weibull import Weibull
from spatcop.parameters import Free
from spatcop.results.fit import Fit
from spatcop.results.inference import Inference
from spatcop.results.kriging import Kriging
from spatcop.space.grid import Grid
from spatcop.space.metrics import Anisotropic, Chordal, GreatCircle

__version__ = "0.1.0"

__all__ = [
    "Anisotropic",
    "Beta",
    "ChiSquareCopula",
    "Chordal",
    "ClaytonLikeCopula",
    "ConvergenceWarning",
    "CopulaField",
    "Dagum",
    "DampedCosine",
    "Empirical",
    "Exponential",
    "Fit",
    "Free",
    "Gamma",
    "GaussianCopula",
    "GenCauchy",
    "GenWendland",
    "GreatCircle",
    "Grid",
    "Independence",
    "Inference",
    "InputError",
    "Kriging",
    "LogNormal",
    "Matern",
    "Normal",
    "Pairwise",
    "PoweredExponential",
    "ScipyMarginal",
    "SpatcopWarning",
    "StudentT",
    "Uniform",
    "Weibull",
    "WendlandMatern",
    "compare",
    "special",
    "testing",
    "vector_path",
]


def vector_path() -> str:
    """The instructions that the kernels run on: "avx512", "avx2" or "portable".

    The widest that the CPU has is chosen at import, unless SPATCOP_VECTOR_PATH names another.
    """
    return _DEFAULT_PATH
