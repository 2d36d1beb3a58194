"""Ctrl-C stops work that would take minutes. Kriging and variograms have tests beside their own."""

import numpy as np
import pytest
from families import every_field, given
from interrupt import assert_ctrl_c_stops, interrupted

import spatcop as sc

SWEEPS = "spatcop.methods.prediction.mcmc.chains:Chains.burn"


@pytest.fixture
def slow_fit(tmp_path, monkeypatch):
    """Saves, as slow.spatcop, a fit whose chains are slow."""
    monkeypatch.chdir(tmp_path)

    def save(n):
        coords = np.random.default_rng(0).uniform(size=(n, 2))
        model = every_field(sc.Matern(0.02))["t"].with_params(df=10)
        sc.save(given(model, np.sin(9 * coords.sum(axis=1)), coords), "slow.spatcop")

    return save


def test_a_bootstrap():
    script = """
x = np.arange(2000.0)
sc.GaussianField(sc.Exponential()).fit(np.sin(x / 3), x).bootstrap(20_000, threads=2)
"""
    assert_ctrl_c_stops(script, during="spatcop.models.fit:simulated", delay=0.5)


def test_joint_draws(slow_fit):
    slow_fit(1000)
    assert_ctrl_c_stops('sc.load("slow.spatcop").sample([0.5, 0.5], size=10_000)', during=SWEEPS)


def test_a_map_from_the_command_line_leaves_the_old_one(slow_fit, tmp_path):
    slow_fit(3200)  # so many that each thread runs chains of its own
    (tmp_path / "map.csv").write_text("old")
    script = """
from spatcop.cli.main import main
main(["predict", "slow.spatcop", "--threads", "2", "-o", "map.csv"])
"""
    ending = interrupted(script, during=SWEEPS)
    assert ending == (130, "Error: interrupted. No file was left half written.\n")
    assert {path.name for path in tmp_path.iterdir()} == {"map.csv", "slow.spatcop"}
    assert (tmp_path / "map.csv").read_text() == "old"
