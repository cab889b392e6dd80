"""Which test is the default and why, and where a test that was asked for does not apply."""

from typing import NamedTuple, get_args

from jwauc.common.checks import require_choice
from jwauc.common.options import CORRECTED, Effect, Effects, Method
from jwauc.core.result import Estimate
from jwauc.inference.small_sample import influence_of, is_uneven

ESTIMATED = ("optimal", "unconstrained")
"""The schemes whose weights come from the data."""
_FOR_RANDOM_READERS = ("hillis", *CORRECTED)
ASKED, UNEVEN = "it was asked for", "there are clusters or sampling weights"


class Choice(NamedTuple):
    method: str
    reason: str


def _default(estimate: Estimate, scheme: str, readers: str, cases: str, margin: bool) -> Choice:
    usual = "hillis" if readers == "random" else "wald"
    if cases == "fixed":
        return Choice(usual, "the cases are fixed")
    if estimate.influence is None:
        return Choice(usual, "only a covariance is known")
    if margin and estimate.bounds is not None and scheme != "unconstrained":
        return Choice("profile", "there is a margin")
    if scheme in ESTIMATED:
        resampled = estimate.covariance == "bootstrap"
        return Choice("bootstrap" if resampled else "small-sample", "the weights are estimated")
    if is_uneven(estimate):
        return Choice("small-sample", UNEVEN)
    if estimate.covariance != "influence":
        return Choice(usual, f"it goes with the {estimate.covariance} covariance")
    return Choice(usual, "it is the usual test with no clusters, sampling weights or margin")


def needs_fixed_readers(method: str | None, scheme: str) -> bool:
    """Random readers need equal weights, and a test of their own."""
    return scheme != "equal" or method not in (None, *_FOR_RANDOM_READERS)


def choose_effects(
    readers: Effect | None, cases: Effect | None, usual: Effects, method: str | None, scheme: str
) -> tuple[Effect, Effect]:
    """Those asked for, or else the usual ones. An option that needs fixed readers implies them."""
    if readers is None:
        readers = "fixed" if needs_fixed_readers(method, scheme) else usual.readers or "fixed"
    return readers, cases or usual.cases


def _require_for_readers(method: str | None, scheme: str, readers: str, cases: str) -> None:
    if readers == "fixed":
        if method == "hillis":
            raise ValueError("Method 'hillis' is for random readers. Ask for those too.")
    elif scheme != "equal":
        raise ValueError(
            "Random readers need equal weights. Other weights belong to particular readers, "
            "so the result would not carry over to new ones. Use equal weights, or fixed "
            "readers."
        )
    elif method not in (None, *_FOR_RANDOM_READERS):
        raise ValueError(f"Method {method!r} is for fixed readers. Leave the method out.")
    elif method in CORRECTED and cases == "fixed":
        raise ValueError(f"Method {method!r} is for random cases. Leave the method out.")


def _require_for_estimate(method: str, scheme: str, estimate: Estimate) -> None:
    if method == "bootstrap" and not (scheme in ESTIMATED and estimate.covariance == "bootstrap"):
        raise ValueError(
            "Method 'bootstrap' needs optimal weights and the bootstrap covariance. The method "
            "'bootstrap-t' needs neither."
        )
    if method in ("calibrated", *CORRECTED):
        influence_of(estimate, method)
    if method == "profile" and (estimate.bounds is None or scheme == "unconstrained"):
        raise ValueError(
            "The profile test needs means within a metric's range, which neither a function of the "
            "values nor unconstrained weights give. Use the method 'small-sample'."
        )
    if method == "mcnemar" and (estimate.trials is None or scheme in ESTIMATED):
        raise ValueError(
            "Method 'mcnemar' is for sensitivity, specificity or accuracy at a threshold, with no "
            "weights to estimate. Choose such a metric, or leave the method out."
        )


def choose_method(
    method: str | None,
    estimate: Estimate,
    scheme: str = "equal",
    readers: str = "fixed",
    cases: str = "random",
    margin: bool = False,
) -> Choice:
    """The test that `method=None` stands for, or the one asked for if it applies.

    The choice rests on shapes and options alone, so it is the same under `jax.jit`.
    """
    if method is not None:
        require_choice("method", method, get_args(Method))
    _require_for_readers(method, scheme, readers, cases)
    if method is None:
        return _default(estimate, scheme, readers, cases, margin)
    _require_for_estimate(method, scheme, estimate)
    return Choice(method, ASKED)


def companion(
    method: str | None, estimate: Estimate, readers: str = "fixed", cases: str = "random"
) -> str:
    """The test of a further question with no margin, such as a slope, beside the one asked for."""
    if method in ("wald", "hillis"):
        return "hillis" if readers == "random" else "wald"
    if method == "small-sample":
        return method
    return _default(estimate, "equal", readers, cases, False).method
