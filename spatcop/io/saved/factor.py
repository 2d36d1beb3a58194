"""The fit of a factor copula as an archive."""

from typing import Any

import numpy as np

from spatcop.components.marginals.base import Marginal
from spatcop.io.saved.archive import Archive, entry, labels_in
from spatcop.io.saved.parts import as_record, at_estimates, estimate_from, from_record
from spatcop.io.saved.sites import sites_archive, sites_from
from spatcop.models.factor.copula import FactorCopula
from spatcop.models.factor.fit import FactorFit
from spatcop.models.factor.fitting import FactorSolution
from spatcop.models.factor.records import Records
from spatcop.models.factor.with_margins import CopulaWithMargins


def factor_archive(fit: FactorFit[Any]) -> Archive:
    asked, sites = fit._solution.asked, sites_archive(fit.data.sites)
    record = {
        "model": as_record(asked.copula),
        "margins": "ranks" if asked.margin is None else as_record(asked.margin.marginal),
        "joint": asked.joint,
        "params": {name: as_record(value) for name, value in fit.params.items()},
        "loglik": fit.loglik,
        "converged": bool(fit.converged),
        "n_evals": fit.n_evals,
        "notes": fit._notes,
        "site_names": fit.data.labels,
    }
    return Archive(record | sites.record, {"values": fit.data.values, **sites.arrays})


def factor_from(archive: Archive) -> FactorFit[Any]:
    record, values = archive.record, archive.array("values", (None, None))
    labels = None if record["site_names"] is None else labels_in(record, "site_names")
    if np.isinf(values).any() or (labels is not None and len(labels) != values.shape[1]):
        raise ValueError("its values are infinite, or do not agree with its sites")
    values.flags.writeable = False
    records = Records(values, sites_from(archive, np.zeros(values.shape[1])), labels)
    margins = "ranks" if record["margins"] == "ranks" else from_record(record, "margins", Marginal)
    copula = from_record(record, "model", FactorCopula)
    asked = CopulaWithMargins.of(copula, margins, entry(record, "joint", bool), records).learned(
        values
    )
    notes = tuple(entry(record, "notes", list, of=str))
    fitted = at_estimates(asked, record)
    estimate = estimate_from(
        record, {k: v for k, v in fitted.parameters.items() if k in asked._free()}
    )
    return FactorFit(FactorSolution(fitted, asked, estimate, records, notes, None))
