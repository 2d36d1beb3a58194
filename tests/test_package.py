"""Importing, choosing the vector path, and progress bars."""

import io
import os
import subprocess
import sys

import pytest

import spatcop as sc
from spatcop.engines.parallel import progress
from spatcop.engines.parallel.threads import thread_map


def run(script, **environment):
    command = [sys.executable, "-c", script]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def test_import_is_light_keeps_subnormals_and_obeys_the_chosen_path():
    script = """
import sys, spatcop
heavy = {"dask", "matplotlib", "xarray", "formulaic", "sksparse", "scipy.stats"} & set(sys.modules)
print(heavy, sys.float_info.min / 2 > 0, spatcop.vector_path())
"""
    assert run(script, SPATCOP_VECTOR_PATH="portable").stdout == "set() True portable\n"


def test_an_unknown_path_is_refused():
    assert "this CPU can run" in run("import spatcop", SPATCOP_VECTOR_PATH="avx9").stderr


def test_the_public_names_are_those_that_we_keep():
    """Add to this list, and never take from it."""
    names = """
    Anisotropic AutoFit AuxiliaryBetaField Beta BetaBinomial Binomial BoxCox ChiSquareCopula Chordal
    ClaytonLikeCopula ConvergenceWarning Copula CopulaField Correlation CrossValidation Dagum
    DampedCosine Empirical Exponential ExponentialFactor FactorCopula FactorFit Field Fit Free
    FullLikelihood Gamma GammaField GaussianCopula GaussianField GenCauchy GenWendland GreatCircle
    Grid Independence Inference InputError Interval Kriging LogNormal Marginal Matern
    MonteCarloLikelihood NegativeBinomial Normal Pairwise ParetoFactor Poisson PoweredExponential
    Prediction Rasters ScipyMarginal SinhArcsinh SkewGaussianField SkewTField SpatcopWarning
    Spherical SquaredExponential StudentT StudentTFactor StudentTField Sum TukeyHField
    TwoPieceGaussianField TwoPieceTukeyHField Uniform Variogram Vecchia Weibull WeibullFactor
    WendlandMatern ZeroInflated auto_fit compare cross_validate datasets load parameter plot
    read_table reflection_asymmetry register report save spatial_outliers special testing variogram
    vector_path
    """
    assert sc.__all__ == names.split()
    assert set(sc.__all__) <= set(dir(sc))


def test_every_public_name_is_documented():
    assert [name for name in sc.__all__ if not getattr(sc, name).__doc__] == []


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(terminal, monkeypatch):
    class Stream(io.StringIO):
        def isatty(self):
            return terminal

    monkeypatch.setattr(sys, "stderr", Stream())
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    assert thread_map(abs, [-1, -2, -3], threads=2, label="counting") == [1, 2, 3]
    assert ("counting" in sys.stderr.getvalue()) == terminal
