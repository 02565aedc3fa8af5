"""Outputs made by hand that carry an entry of the account."""

from dataclasses import replace

from supervisor.booking import Amounts, Basis, Entry
from testbed.by_hand import output


def booked(used=9e6, saved=1e5, basis=Basis.VALUED, *, price=0.0, reasons=(), **more):
    def amounts(power):
        return Amounts(power, power, price * power, 0.0)

    entry = Entry(basis, 1.0, amounts(used), amounts(saved), amounts(abs(saved) / 2), so_far=amounts(7.2e6))
    made = output(**more)
    return replace(made, status=replace(made.status, entry=entry, reasons=reasons))
