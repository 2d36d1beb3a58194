"""spatcop's entrants in the map benchmark, through its public interface and on one thread."""

from typing import Any

from maps_scores import COORDS, LEVEL, Forecast, Task, normal

import spatcop as sc


def forecast(prediction: sc.Prediction) -> Forecast:
    return Forecast(prediction.mean, prediction.interval(LEVEL), prediction.crps)


def gaussian(task: Task, **options: Any) -> Forecast:
    model = sc.GaussianField(sc.Exponential(nugget=sc.Free()))
    fit = model.fit(task.y, task.coords, threads=1, **options)
    return forecast(fit.predict(task.targets, threads=1))


def vecchia(task: Task) -> Forecast:
    return gaussian(task, method=sc.Vecchia())


def auto_fit(task: Task) -> Forecast:
    if task.covariate:
        formula = f"{task.response} ~ {task.covariate}"
        fit = sc.auto_fit(formula, COORDS, data=task.known, targets=task.held, threads=1)
        return forecast(fit.predict(task.held, seed=0, threads=1))
    fit = sc.auto_fit(task.y, task.coords, targets=task.targets, threads=1)
    return forecast(fit.predict(task.targets, seed=0, threads=1))


def window_kriging(task: Task, **options: Any) -> Forecast:
    """At GPBoost's estimates for the window, so that only the way of kriging differs."""
    model = sc.GaussianField(sc.Exponential(0.077, nugget=0.074), sill=27.2, coef=13.8)
    kriged = model.fit(task.y, task.coords, threads=1).krige(task.targets, threads=1, **options)
    return normal(kriged.mean, kriged.variance)
