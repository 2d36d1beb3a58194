"""Parameters with no closed form, against the table that make_references.py writes."""

import csv
from decimal import Decimal
from pathlib import Path

import pytest

from spatcop.special import appell_f4, kampe_de_feriet, log_appell_f4

ROWS = list(csv.DictReader(Path(__file__).with_name("references.csv").read_text().splitlines()))


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['group']} {row['arguments']}")
def test_stored_value(row):
    arguments, value = map(float, row["arguments"].split()), Decimal(row["value"])
    if row["group"] == "f4 positive":
        assert log_appell_f4(*arguments) == pytest.approx(float(value.ln()), rel=0, abs=2e-12)
    else:
        function = appell_f4 if row["group"] == "f4 signed" else kampe_de_feriet
        assert function(*arguments) == pytest.approx(float(value), rel=1e-15, abs=0)
