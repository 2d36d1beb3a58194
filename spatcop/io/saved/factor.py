"""The fit of a factor copula as an archive."""

import numpy as np

from spatcop.components.marginals.base import Marginal
from spatcop.io.saved.archive import Archive, entry, labels_in
from spatcop.io.saved.parts import as_record, at_estimates, from_record
from spatcop.io.saved.sites import sites_archive, sites_from
from spatcop.models.factor.copula import FactorCopula
from spatcop.models.factor.fit import FactorFit
from spatcop.models.factor.records import Records
from spatcop.models.factor.with_margins import CopulaWithMargins


def factor_archive(fit: FactorFit) -> Archive:
    asked, sites = fit._asked, sites_archive(fit._records.sites)
    record = {
        "model": as_record(asked.copula),
        "margins": "ranks" if asked.margin is None else as_record(asked.margin.marginal),
        "joint": asked.joint,
        "params": {name: as_record(value) for name, value in fit.params.items()},
        "loglik": fit.loglik,
        "converged": bool(fit.converged),
        "n_evals": fit.n_evals,
        "notes": fit._notes,
        "site_names": fit._records.labels,
    }
    return Archive(record | sites.record, {"values": fit._records.values, **sites.arrays})


def factor_from(archive: Archive) -> FactorFit:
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
    return FactorFit(
        float(entry(record, "loglik", int | float)),
        entry(record, "converged", bool),
        entry(record, "n_evals", int),
        at_estimates(asked, record),
        asked,
        records,
        tuple(entry(record, "notes", list, of=str)),
        None,
    )
