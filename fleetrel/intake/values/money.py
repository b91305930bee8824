"""Amounts of money whose currency is given by the cell's format, and not by its text."""

from decimal import Decimal

from fleetrel.intake.values.cells import Cell, text_of
from fleetrel.intake.values.numbers import CURRENCY

_SIGN_OF_CODE = {"EUR": "€", "GBP": "£"}


class Money(Decimal):
    """A number with a currency. Equal amounts of different currencies are different cells."""

    currency: str

    @classmethod
    def of(cls, amount: Decimal, currency: str) -> "Money":
        money = cls(amount)
        money.currency = currency
        return money

    def __eq__(self, other: object) -> bool:
        return getattr(other, "currency", None) == self.currency and super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash((super().__hash__(), self.currency))


def currencies_of(cell: Cell) -> list[str]:
    """Return the currencies that a cell's format or its text names."""
    names = [cell.currency] if isinstance(cell, Money) else CURRENCY.findall(text_of(cell))
    return [_SIGN_OF_CODE.get(name, name) for name in names]
