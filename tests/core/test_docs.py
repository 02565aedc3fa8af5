import re
from pathlib import Path

import supervisor
from supervisor.core import FAULTS, STATES
from tests.core.tables import PAGE, updated


def test_the_tables_in_the_docs_are_current():
    page = PAGE.read_text(encoding="utf-8")
    assert page == updated(page), "run: python -m tests.core.tables"


def test_every_fault_that_the_code_names_has_an_entry():
    source = "".join(
        path.read_text(encoding="utf-8") for path in Path(supervisor.__file__).parent.rglob("*.py")
    )
    named = set(re.findall(r'(?:Notice|ledger\.report|_coast|code = )\(?\s*"(\w+)"', source))
    named |= set(re.findall(r'"(signal_[a-z_]+)"', source)) - {"signal_key"}
    assert len(named) > 25
    assert named <= set(FAULTS)


def test_no_two_rows_share_a_code_and_none_is_zero():
    for table in (FAULTS, STATES):
        numbers = {row.number for row in table.values()}
        assert len(numbers) == len(table) and 0 not in numbers
