"""Non-Gaussian geostatistics: fit, simulate and predict bounded, skewed or heavy-tailed fields."""

import importlib as _importlib
import typing as _typing

# "Name as Name" marks a name as public. Everything else in the package is private.
from spatcop import special as special
from spatcop import testing as testing
from spatcop._kernels.kernel import DEFAULT_PATH as _DEFAULT_PATH
from spatcop.copulas.chi_square import ChiSquareCopula as ChiSquareCopula
from spatcop.copulas.clayton import ClaytonLikeCopula as ClaytonLikeCopula
from spatcop.copulas.gaussian import GaussianCopula as GaussianCopula
from spatcop.correlations.cauchy import GenCauchy as GenCauchy
from spatcop.correlations.dagum import Dagum as Dagum
from spatcop.correlations.damped_cosine import DampedCosine as DampedCosine
from spatcop.correlations.exponential import Exponential as Exponential
from spatcop.correlations.matern import Matern as Matern
from spatcop.correlations.powered_exponential import PoweredExponential as PoweredExponential
from spatcop.correlations.wendland import GenWendland as GenWendland
from spatcop.correlations.wendland import WendlandMatern as WendlandMatern
from spatcop.diagnostics.compare import compare as compare
from spatcop.errors import ConvergenceWarning as ConvergenceWarning
from spatcop.errors import InputError as InputError
from spatcop.errors import SpatcopWarning as SpatcopWarning
from spatcop.estimation.methods import FullLikelihood as FullLikelihood
from spatcop.estimation.methods import Independence as Independence
from spatcop.estimation.methods import Pairwise as Pairwise
from spatcop.fields.auxiliary_beta import AuxiliaryBetaField as AuxiliaryBetaField
from spatcop.fields.copula import CopulaField as CopulaField
from spatcop.fields.gamma import GammaField as GammaField
from spatcop.fields.gaussian import GaussianField as GaussianField
from spatcop.fields.skew_gaussian import SkewGaussianField as SkewGaussianField
from spatcop.fields.skew_t import SkewTField as SkewTField
from spatcop.fields.student_t import StudentTField as StudentTField
from spatcop.fields.tukey_h import TukeyHField as TukeyHField
from spatcop.fields.two_piece import TwoPieceGaussianField as TwoPieceGaussianField
from spatcop.fields.two_piece import TwoPieceTukeyHField as TwoPieceTukeyHField
from spatcop.marginals.beta import Beta as Beta
from spatcop.marginals.empirical import Empirical as Empirical
from spatcop.marginals.gamma import Gamma as Gamma
from spatcop.marginals.normal import LogNormal as LogNormal
from spatcop.marginals.normal import Normal as Normal
from spatcop.marginals.scipy_marginal import ScipyMarginal as ScipyMarginal
from spatcop.marginals.student import StudentT as StudentT
from spatcop.marginals.uniform import Uniform as Uniform
from spatcop.marginals.weibull import Weibull as Weibull
from spatcop.parameters import Free as Free
from spatcop.results.fit import Fit as Fit
from spatcop.results.inference import Inference as Inference
from spatcop.results.kriging import Kriging as Kriging
from spatcop.results.prediction import Prediction as Prediction
from spatcop.space.grid import Grid as Grid
from spatcop.space.metrics import Anisotropic as Anisotropic
from spatcop.space.metrics import Chordal as Chordal
from spatcop.space.metrics import GreatCircle as GreatCircle

__version__ = "0.1.0"

# These load on first use, since some bring in matplotlib, xarray or scikit-learn.
_HOMES = {
    "CrossValidation": "diagnostics.scores",
    "ExponentialFactor": "factor.exponential",
    "FactorCopula": "factor.copula",
    "FactorFit": "factor.fit",
    "ParetoFactor": "factor.pareto",
    "SpatialRegressor": "regressor",
    "StudentTFactor": "factor.student_t",
    "Variogram": "diagnostics.semivariogram",
    "WeibullFactor": "factor.weibull",
    "cross_validate": "diagnostics.cross_validation",
    "load": "io.saved",
    "read_table": "io.read",
    "reflection_asymmetry": "diagnostics.asymmetry",
    "report": "reporting.page",
    "save": "io.saved",
    "spatial_outliers": "diagnostics.outliers",
    "variogram": "diagnostics.semivariogram",
}
if _typing.TYPE_CHECKING:
    from spatcop import datasets as datasets
    from spatcop import plot as plot
    from spatcop.diagnostics.asymmetry import reflection_asymmetry as reflection_asymmetry
    from spatcop.diagnostics.cross_validation import cross_validate as cross_validate
    from spatcop.diagnostics.outliers import spatial_outliers as spatial_outliers
    from spatcop.diagnostics.scores import CrossValidation as CrossValidation
    from spatcop.diagnostics.semivariogram import Variogram as Variogram
    from spatcop.diagnostics.semivariogram import variogram as variogram
    from spatcop.factor.copula import FactorCopula as FactorCopula
    from spatcop.factor.exponential import ExponentialFactor as ExponentialFactor
    from spatcop.factor.fit import FactorFit as FactorFit
    from spatcop.factor.pareto import ParetoFactor as ParetoFactor
    from spatcop.factor.student_t import StudentTFactor as StudentTFactor
    from spatcop.factor.weibull import WeibullFactor as WeibullFactor
    from spatcop.io.read import read_table as read_table
    from spatcop.io.saved import load as load
    from spatcop.io.saved import save as save
    from spatcop.regressor import SpatialRegressor as SpatialRegressor
    from spatcop.reporting.page import report as report


def __getattr__(name: str) -> _typing.Any:
    if name in ("datasets", "plot"):
        return _importlib.import_module(f"spatcop.{name}")
    if name in _HOMES:
        return getattr(_importlib.import_module(f"spatcop.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'spatcop' has no attribute {name!r}")


def vector_path() -> str:
    """The instructions that the kernels run on: "avx512", "avx2" or "portable".

    The widest that the CPU has is chosen at import, unless SPATCOP_VECTOR_PATH names another.
    """
    return _DEFAULT_PATH


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


# Without SpatialRegressor, so that `import *` needs no extra.
__all__ = sorted(
    {name for name, value in globals().items() if callable(value) and name[0] != "_"}
    | (_HOMES.keys() - {"SpatialRegressor"})
    | {"datasets", "plot", "special", "testing"}
)
