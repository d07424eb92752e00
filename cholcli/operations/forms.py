"""The same factorization as L D L* or as L L*."""

from dataclasses import replace

from cholcli.core.factors import Factors
from cholcli.core.report import OptionsSection, equation
from cholcli.factoring.factored import Factored


def equation_of(factors: Factors, options: OptionsSection) -> str:
    return equation(
        ldl=factors.D is not None,
        is_complex=factors.L.dtype.kind == "c",
        shift=options.imult,
        mass=options.mass is not None,
    )


def in_form(factored: Factored, *, ldl: bool) -> Factored:
    if ldl == (factored.factors.D is not None):
        return factored
    factors = factored.factors.as_ldl() if ldl else factored.factors.as_cholesky()
    report = factored.report
    assert report.options and report.method
    left, _, _ = report.method.equation.partition(" = ")
    _, _, right = equation_of(factors, report.options).partition(" = ")
    report = replace(
        report,
        options=replace(report.options, ldl=ldl),
        method=replace(report.method, equation=f"{left} = {right}"),
    )
    return replace(factored, solver=factors, account=report, drift=None)
