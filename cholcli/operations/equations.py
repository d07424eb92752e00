"""Null vectors as equations between rows, such as total = north + south."""

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.diagnosis import MOST_LISTED, Labels
from cholcli.core.explanation import Dependency, Term
from cholcli.factoring.dependence import NEGLIGIBLE
from cholcli.factoring.null_basis import NO_PIN, NullBasis
from cholcli.factoring.weights import heaviest

# An equation for people has at most so many terms, of so many digits.
_MOST_WRITTEN, _DIGITS = 6, 4


def dependencies(basis: NullBasis, is_empty: Array, labels: Labels) -> tuple[Dependency, ...]:
    """The first few, in the order of the rows that they are solved for."""
    layout, found = basis.layout, []
    for pin in np.flatnonzero((layout.columns != NO_PIN) & ~is_empty)[:MOST_LISTED]:
        column, owners = layout.columns[pin], layout.parts.of_row
        vector = basis.packed[:, column] / basis.packed[pin, column]
        is_term = (owners == owners[pin]) & (basis.shares[:, column] > NEGLIGIBLE)
        is_term[pin] = False
        rows = heaviest(np.abs(vector) * basis.evidence.roots * is_term)
        # x* A = 0 says how the rows add up.
        factors = -vector[rows].conj()
        terms = tuple(
            Term(row=int(row) + 1, real=float(factor.real), imag=float(factor.imag) + 0.0)
            for row, factor in zip(rows, factors, strict=True)
        )
        row, count = int(pin) + 1, int(is_term.sum())
        equation = f"{_name(row, labels)} = {_sum(terms, count, labels)}"
        found.append(Dependency(row=row, terms=terms, count=count, equation=equation))
    return tuple(found)


def _name(row: int, labels: Labels) -> str:
    return labels[row - 1] if labels else f"row {row}"


def _sum(terms: tuple[Term, ...], count: int, labels: Labels) -> str:
    written = sorted(terms[:_MOST_WRITTEN], key=lambda term: term.row)
    words = [f"{_factor(term)}{_name(term.row, labels)}" for term in written]
    if count > len(written):
        words.append(f"+ {count - len(written):,} more")
    text = " ".join(words) or "0"
    return f"-{text[2:]}" if text.startswith("- ") else text.removeprefix("+ ")


def _factor(term: Term) -> str:
    """With its sign in front, and without a 1."""
    if abs(term.imag) > 10.0**-_DIGITS * abs(term.real):
        real = term.real if abs(term.real) > 10.0**-_DIGITS * abs(term.imag) else 0.0
        return f"+ ({real:.{_DIGITS}g}{term.imag:+.{_DIGITS}g}j) × "
    sign, size = "-" if term.real < 0 else "+", f"{abs(term.real):.{_DIGITS}g}"
    return f"{sign} " if size == "1" else f"{sign} {size} × "
