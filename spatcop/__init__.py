"""Non-Gaussian geostatistics: fit, simulate and predict bounded, skewed or heavy-tailed fields."""

import importlib as _importlib
import typing as _typing

from spatcop import special as special
from spatcop import testing as testing
from spatcop._kernels.kernel import DEFAULT_PATH as _DEFAULT_PATH
from spatcop.components.copulas.base import Copula as Copula
from spatcop.components.copulas.chi_square import ChiSquareCopula as ChiSquareCopula
from spatcop.components.copulas.clayton import ClaytonLikeCopula as ClaytonLikeCopula
from spatcop.components.copulas.gaussian import GaussianCopula as GaussianCopula
from spatcop.components.correlations.base import Correlation as Correlation
from spatcop.components.correlations.cauchy import GenCauchy as GenCauchy
from spatcop.components.correlations.dagum import Dagum as Dagum
from spatcop.components.correlations.damped_cosine import DampedCosine as DampedCosine
from spatcop.components.correlations.exponential import Exponential as Exponential
from spatcop.components.correlations.matern import Matern as Matern
from spatcop.components.correlations.powered_exponential import (
    PoweredExponential as PoweredExponential,
)
from spatcop.components.correlations.spherical import Spherical as Spherical
from spatcop.components.correlations.squared_exponential import (
    SquaredExponential as SquaredExponential,
)
from spatcop.components.correlations.sum import Sum as Sum
from spatcop.components.correlations.wendland import GenWendland as GenWendland
from spatcop.components.correlations.wendland import WendlandMatern as WendlandMatern
from spatcop.components.marginals.base import Marginal as Marginal
from spatcop.components.marginals.beta import Beta as Beta
from spatcop.components.marginals.beta_binomial import BetaBinomial as BetaBinomial
from spatcop.components.marginals.binomial import Binomial as Binomial
from spatcop.components.marginals.box_cox import BoxCox as BoxCox
from spatcop.components.marginals.empirical import Empirical as Empirical
from spatcop.components.marginals.gamma import Gamma as Gamma
from spatcop.components.marginals.negative_binomial import NegativeBinomial as NegativeBinomial
from spatcop.components.marginals.normal import LogNormal as LogNormal
from spatcop.components.marginals.normal import Normal as Normal
from spatcop.components.marginals.poisson import Poisson as Poisson
from spatcop.components.marginals.scipy_marginal import ScipyMarginal as ScipyMarginal
from spatcop.components.marginals.sinh_arcsinh import SinhArcsinh as SinhArcsinh
from spatcop.components.marginals.student import StudentT as StudentT
from spatcop.components.marginals.uniform import Uniform as Uniform
from spatcop.components.marginals.weibull import Weibull as Weibull
from spatcop.components.marginals.zero_inflated import ZeroInflated as ZeroInflated
from spatcop.core.declaration import parameter as parameter
from spatcop.core.errors import ConvergenceWarning as ConvergenceWarning
from spatcop.core.errors import InputError as InputError
from spatcop.core.errors import SpatcopWarning as SpatcopWarning
from spatcop.core.parameters import Free as Free
from spatcop.core.registry import register as register

# "Name as Name" marks a name as public. Everything else in the package is private.
from spatcop.core.version import __version__ as __version__
from spatcop.data.inputs.censoring import Interval as Interval
from spatcop.data.inputs.rasters import Rasters as Rasters
from spatcop.data.space.grid import Grid as Grid
from spatcop.data.space.metrics import Anisotropic as Anisotropic
from spatcop.data.space.metrics import Chordal as Chordal
from spatcop.data.space.metrics import GreatCircle as GreatCircle
from spatcop.diagnostics.compare import compare as compare
from spatcop.methods.estimation.joint_methods import FullLikelihood as FullLikelihood
from spatcop.methods.estimation.joint_methods import Vecchia as Vecchia
from spatcop.methods.estimation.methods import Independence as Independence
from spatcop.methods.estimation.methods import Pairwise as Pairwise
from spatcop.methods.estimation.monte_carlo.method import (
    MonteCarloLikelihood as MonteCarloLikelihood,
)
from spatcop.methods.inference.result import Inference as Inference
from spatcop.methods.prediction.kriging_result import Kriging as Kriging
from spatcop.methods.prediction.result import Prediction as Prediction
from spatcop.models.fields.auxiliary_beta import AuxiliaryBetaField as AuxiliaryBetaField
from spatcop.models.fields.base import Field as Field
from spatcop.models.fields.copula import CopulaField as CopulaField
from spatcop.models.fields.gamma import GammaField as GammaField
from spatcop.models.fields.gaussian import GaussianField as GaussianField
from spatcop.models.fields.skew_gaussian import SkewGaussianField as SkewGaussianField
from spatcop.models.fields.skew_t import SkewTField as SkewTField
from spatcop.models.fields.student_t import StudentTField as StudentTField
from spatcop.models.fields.tukey_h import TukeyHField as TukeyHField
from spatcop.models.fields.two_piece import TwoPieceGaussianField as TwoPieceGaussianField
from spatcop.models.fields.two_piece import TwoPieceTukeyHField as TwoPieceTukeyHField
from spatcop.models.fit import Fit as Fit

# These load on first use, since some bring in matplotlib, xarray or scikit-learn.
_HOMES = {
    "AutoFit": "models.auto.fit",
    "CrossValidation": "diagnostics.scores",
    "ExponentialFactor": "models.factor.exponential",
    "FactorCopula": "models.factor.copula",
    "FactorFit": "models.factor.fit",
    "ParetoFactor": "models.factor.pareto",
    "SpatialRegressor": "models.regressor",
    "StudentTFactor": "models.factor.student_t",
    "Variogram": "diagnostics.semivariogram",
    "WeibullFactor": "models.factor.weibull",
    "auto_fit": "models.auto.fit",
    "cross_validate": "diagnostics.cross_validation",
    "load": "io.saved.fits",
    "read_table": "io.read.table",
    "reflection_asymmetry": "diagnostics.asymmetry",
    "report": "plot.report.page",
    "save": "io.saved.fits",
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
    from spatcop.io.read.table import read_table as read_table
    from spatcop.io.saved.fits import load as load
    from spatcop.io.saved.fits import save as save
    from spatcop.models.auto.fit import AutoFit as AutoFit
    from spatcop.models.auto.fit import auto_fit as auto_fit
    from spatcop.models.factor.copula import FactorCopula as FactorCopula
    from spatcop.models.factor.exponential import ExponentialFactor as ExponentialFactor
    from spatcop.models.factor.fit import FactorFit as FactorFit
    from spatcop.models.factor.pareto import ParetoFactor as ParetoFactor
    from spatcop.models.factor.student_t import StudentTFactor as StudentTFactor
    from spatcop.models.factor.weibull import WeibullFactor as WeibullFactor
    from spatcop.models.regressor import SpatialRegressor as SpatialRegressor
    from spatcop.plot.report.page import report as report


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
