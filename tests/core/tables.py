"""Writes the tables of docs/faults.md from the code: python -m tests.core.tables"""

import re
from pathlib import Path

from supervisor.core import FAULTS, STATES
from supervisor.core.faults import MEANINGS

PAGE = Path(__file__).resolve().parents[2] / "docs" / "faults.md"


def markdown(header, rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def tables():
    return {
        "faults": markdown(
            ("code", "fault", "detection", "consequence", "what to do"),
            [
                (str(f.number), f"`{f.code}`", f.detection, f.consequence.value, f.action)
                for f in FAULTS.values()
            ],
        ),
        "consequences": markdown(("consequence", "meaning"), [(c.value, m) for c, m in MEANINGS.items()]),
        "states": markdown(
            ("code", "state", "when", "target", "pace", "heartbeat"),
            [
                (
                    str(s.number),
                    f"`{s.name}`",
                    s.when,
                    s.target.value if s.commands else "none is written",
                    s.pace.value,
                    "yes" if s.heartbeat else "no",
                )
                for s in STATES.values()
            ],
        ),
    }


def updated(page):
    for name, table in tables().items():
        pattern = rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)"
        page, count = re.subn(pattern, lambda _, table=table: table, page, count=1, flags=re.DOTALL)
        assert count == 1, f"{PAGE.name} has no place for the table of {name}"
    return page


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
