"""Demand response rewards: what customers are owed for the current that they gave up.

`measuring` finds what each meter gave up in an event, `pricing` applies the tariff, and `ledger` previews
and posts the amounts. Currents are summed over a customer's phases. Quantities are floats; money is Decimal.
"""
