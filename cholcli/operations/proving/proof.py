"""Proving an inertia in the cheapest arithmetic that can: double, extended, and then exact."""

import math
import time
from contextlib import suppress
from functools import partial

from cholcli.checks.judge import ZERO_ROUNDINGS
from cholcli.checks.rounding_bound import has_ieee_arithmetic
from cholcli.core.arrays import EPS
from cholcli.core.errors import FactorError, ResourceError
from cholcli.core.matrix import DenseMatrix, SparseMatrix
from cholcli.core.records import replace
from cholcli.core.report import ProofSection
from cholcli.core.wording import Option
from cholcli.diagnosis.culprits import diagnosed
from cholcli.engines.extended.exact import is_small
from cholcli.engines.multifrontal.hub_leaves import dependent_leaves
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.factoring.driver import factor_and_check
from cholcli.operations.proving.enclosure import (
    NoProof,
    ShiftedFactors,
    WideShiftedFactors,
    enclosed,
    least_estimate,
)
from cholcli.operations.proving.exact_zeros import has_exact_null_space

# From this share on, the doubt in the entries outweighs any rounding, so more digits cannot help.
_WIDE_SHARE = 1e-10
_ONLY_SMALL = "the eigenvalues that count as zero are proved small, and not proved to be zero"
_WITHIN_ROUNDING = (
    "an eigenvalue lies within the entries' rounding of zero: the inertia is that of these very "
    "numbers, and the matrix that they were rounded from may have another"
)
_Proved = tuple[CheckedFactor, ProofSection]


def with_proof(checked: CheckedFactor) -> CheckedFactor:
    """Add a proof of the inertia if the options ask for one. Finding none fails the assessment.

    Where the proof needed more digits than a double's, their factor may take this one's place.
    """
    if not checked.options.prove:
        return checked
    start, within = time.perf_counter(), float(checked.options.prove_within or 0)
    checked.context.progress.stage("proving")
    with checked.context.computing(checked.n**2, is_serial=checked.symbolic is not None):
        try:
            checked, proof = _proved(checked, within)
        except (NoProof, ResourceError) as error:
            proof = ProofSection(proved=False, within=within, reason=str(error))
    checked = replace(checked, proof=replace(proof, seconds=round(time.perf_counter() - start, 6)))
    if not proof.proved:
        failure = f"no proof was found, which says nothing against the inertia: {proof.reason}"
        if proof.arithmetic:
            failure = f"this inertia is only numerical: {proof.reason}"
        message = "; ".join(filter(None, [checked.assessment.message, failure]))
        return checked.assessed(replace(checked.assessment, message=message))
    if not proof.is_complete:
        return _warned(checked, _ONLY_SMALL)
    doubt = checked.assessment.unreliable_reason
    if doubt is None:
        return checked
    # The proof settles what the estimates left in doubt.
    warnings = tuple(text for text in checked.assessment.warnings if doubt not in text)
    return checked.assessed(replace(checked.assessment, unreliable_reason=None, warnings=warnings))


def _warned(checked: CheckedFactor, warning: str) -> CheckedFactor:
    return replace(checked, early_warnings=(*checked.early_warnings, warning))


def _proved(checked: CheckedFactor, within: float) -> _Proved:
    """Return the factor whose inertia is proved and that proof, or raise NoProof."""
    is_sound = checked.assessment.is_sound
    if conflict := is_sound and checked.origin.conflict:
        raise NoProof(f"{conflict}; choose one triangle with {Option('uplo')}")
    if not has_ieee_arithmetic():
        raise NoProof("this process does not round to nearest, or flushes subnormal numbers")
    if not checked.n:
        return checked, ProofSection(proved=True, gap=math.inf, within=within, arithmetic="double")
    failure = None if is_sound else NoProof("the factor shows no inertia")
    if is_candidate := _is_candidate(checked, within):
        try:
            return checked, enclosed(ShiftedFactors(checked, within), are_zeros_exact=True)
        except NoProof as error:
            failure = error
    if found := _beyond_doubles(checked, within, is_candidate=is_candidate):
        finer, proof = found
        if standing := _standing_factor(checked, finer):
            return _with_note(standing, finer), proof
        other = (
            f"with more digits it is proved to be {finer.inertia}, which {Option('ldl', True)} "
            "reports if it may pivot and has no tolerance"
        )
        if not failure:
            with suppress(NoProof):
                weaker = enclosed(ShiftedFactors(checked, within), are_zeros_exact=False)
                return _warned(checked, f"this inertia is only numerical: {other}"), weaker
        return checked, ProofSection(
            proved=False, within=within, arithmetic=proof.arithmetic, reason=other
        )
    if failure:
        raise failure
    return checked, enclosed(ShiftedFactors(checked, within), are_zeros_exact=False)


def _is_candidate(checked: CheckedFactor, within: float) -> bool:
    """Return whether the factor is sound, and all that it takes for zero is proved to be so."""
    if not checked.assessment.is_sound:
        return False
    return not checked.inertia.zero or (not within and has_exact_null_space(checked))


def _beyond_doubles(checked: CheckedFactor, within: float, *, is_candidate: bool) -> _Proved | None:
    """Return a factor with more digits whose whole inertia is proved, with that proof, or None."""
    matrix, zeros = checked.matrix, checked.inertia.zero
    assert matrix is not None
    remainder = matrix.origin.remainder
    if remainder is None or within >= _WIDE_SHARE or checked.origin.conflict:
        return None
    if not (checked.assessment.is_sound or checked.options.may_pivot):
        return None
    # The extended engine would gather the leaves of hubs in one huge front.
    has_hubs = (
        zeros and isinstance(matrix, SparseMatrix) and dependent_leaves(matrix, checked.scale)
    )
    if not has_hubs:
        with suppress(NoProof, FactorError, ResourceError):
            is_at_hand = checked.factor.unit < EPS and not checked.is_cut_by_tol
            finer = checked if is_at_hand else _refactored(checked, is_exact=False)
            if is_candidate if is_at_hand else _is_candidate(finer, within):
                # `within` applies to the terms of a shifted matrix, and not to their sum.
                factors = WideShiftedFactors(_as_asked(finer, checked), within)
                return finer, enclosed(factors, are_zeros_exact=True)
    if within or remainder.error or not is_small(matrix, checked.scale):
        return None
    try:
        finer = _refactored(checked, is_exact=True)
    except (FactorError, ResourceError):
        return None
    # The theorem does not need the factor's check, but a machine's fault shows in it.
    if not finer.assessment.is_sound:
        return None
    proof = ProofSection(proved=True, gap=0.0, arithmetic="exact")
    return finer, replace(proof, delta=0.0, exact_zeros=True) if finer.inertia.zero else proof


def _refactored(checked: CheckedFactor, *, is_exact: bool) -> CheckedFactor:
    """Return the pivoted LDL of the same matrix, from the extended or the exact engine."""
    matrix, asked = checked.matrix, checked.options
    assert matrix is not None
    options = replace(
        asked,
        extended=True,
        is_exact=is_exact,
        engine="auto",
        out_of_core=None,
        ldl=True,
        semidefinite=False,
        perm=True,
        super=None,
        packed=False,
        tol=-1.0,
        error="auto" if asked.error == "none" else asked.error,
        # The matrix holds its shift already.
        imult=0.0,
        mass=None,
    )
    context, symbolic = checked.context, checked.symbolic
    return diagnosed(partial(factor_and_check, lambda: matrix, options, context, symbolic=symbolic))


def _standing_factor(checked: CheckedFactor, finer: CheckedFactor) -> CheckedFactor | None:
    """Return the factor to hand out with the inertia of `finer`, or None if the options bar it."""
    options, assessment = checked.options, checked.assessment
    agrees = assessment.is_sound and checked.inertia == finer.inertia
    is_pivoted_cholesky = isinstance(checked.matrix, DenseMatrix) and options.perm
    has_form = options.may_pivot or (is_pivoted_cholesky and finer.inertia.positive == finer.n)
    is_allowed = has_form and not options.packed and options.tol <= 0
    if finer is checked or (agrees and (assessment.is_reliable or not is_allowed)):
        return checked
    if not is_allowed:
        return None
    return _as_asked(finer, checked).timed(checked.seconds).in_form(ldl=options.ldl)


def _as_asked(finer: CheckedFactor, checked: CheckedFactor) -> CheckedFactor:
    """Return the finer factor with the options, the shift and the mass that the user gave."""
    provenance = replace(
        finer.provenance,
        options=checked.options,
        shift=checked.provenance.shift,
        mass_source=checked.provenance.mass_source,
    )
    return replace(finer, provenance=provenance, mass=checked.mass)


def _with_note(standing: CheckedFactor, finer: CheckedFactor) -> CheckedFactor:
    """Warn if one rounding of the entries could change the inertia, unless they look exact."""
    assert finer.matrix and finer.scaling
    if finer.origin.eps == EPS and finer.matrix.columns.looks_exact(finer.matrix.diagonal):
        return standing
    is_near = least_estimate(finer, finer.scale) <= ZERO_ROUNDINGS * EPS * finer.scaling.one_norm
    return _warned(standing, _WITHIN_ROUNDING) if is_near else standing
