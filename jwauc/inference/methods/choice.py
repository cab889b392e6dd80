"""Every test by its name, and which is the default and why."""

from jwauc.common.checks import require_choice
from jwauc.common.options import ESTIMATED, Effect, Effects
from jwauc.core.result import Estimate
from jwauc.inference.methods.base import Test
from jwauc.inference.methods.bootstrap import Reweighted
from jwauc.inference.methods.by_counts import ByCounts
from jwauc.inference.methods.classical import Hillis, Wald, classical_test
from jwauc.inference.methods.corrected import SmallSample
from jwauc.inference.methods.guarded import Guarded
from jwauc.inference.methods.mcnemar import McNemar
from jwauc.inference.methods.profile import Profile
from jwauc.inference.methods.resampling import BootstrapT, Permutation
from jwauc.inference.procedure import ASKED, Choice, Known

_KINDS = (
    ByCounts,
    Guarded,
    Wald,
    Hillis,
    SmallSample,
    Profile,
    BootstrapT,
    Permutation,
    McNemar,
    Reweighted,
)
TESTS: dict[str, Test] = {kind.name: kind() for kind in _KINDS}
"""`Method` in `common/options.py` repeats the names, so that the command's help needs no JAX."""
IN_SOME = "only some of the values have enough subjects for the classical test"


def named_test(method: str | None) -> Test | None:
    if method is None:
        return None
    require_choice("method", method, tuple(TESTS))
    return TESTS[method]


def default_test(
    known: Known, effects: Effects, scheme: str = "equal", has_margin: bool = False
) -> Choice[Test]:
    classical = classical_test(effects.readers, pools_error=False)
    if effects.cases == "fixed":
        return Choice(classical, "the cases are fixed")
    if not known.subjects:
        return Choice(classical, "only a covariance is known")
    if has_margin:
        return Choice(Guarded(), "there is a margin")
    if scheme in ESTIMATED:
        return Choice(Guarded(), "the weights are estimated")
    return Choice(ByCounts(), IN_SOME)


def choose_test(
    asked: Test | None,
    estimate: Estimate,
    effects: Effects,
    scheme: str = "equal",
    has_margin: bool = False,
    readers: int = 1,
) -> Choice[Test]:
    """The default, or the test that was asked for if it applies.

    `readers` is the fewest that a modality has.
    """
    random = readers if effects.readers == "random" else None
    if effects.readers == "random" and scheme != "equal":
        raise ValueError(
            "Random readers need equal weights. Other weights belong to particular readers, "
            "so the result would not carry over to new ones. Use equal weights, or fixed "
            "readers."
        )
    if asked is None or asked == ByCounts():
        test, reason = default_test(Known.of(estimate), effects, scheme, has_margin)
        return test.settled(estimate, random, reason)
    if effects.readers not in asked.readers:
        remedy = "Ask for those too" if effects.readers == "fixed" else "Leave the method out"
        raise ValueError(f"Method {asked.name!r} is for {asked.readers[0]} readers. {remedy}.")
    if effects.readers == "random":
        asked.require_cases(effects.cases)
    asked.require_estimate(estimate, scheme)
    return Choice(asked, ASKED)


def companion(
    asked: Test | None, estimate: Estimate, effects: Effects = Effects(), readers: int = 1
) -> Test:
    """The test of a further question with no margin, such as a slope, beside the one asked for."""
    general = asked.for_readers(effects.readers) if asked and asked.general else None
    return choose_test(general, estimate, effects, readers=readers).method


def needs_fixed_readers(method: str | None, scheme: str) -> bool:
    """Random readers need equal weights, and a test that takes them."""
    asked = named_test(method)
    return scheme != "equal" or (asked is not None and "random" not in asked.readers)


def choose_effects(
    readers: Effect | None, cases: Effect | None, usual: Effects, method: str | None, scheme: str
) -> Effects:
    """Those asked for, or else the usual ones. An option that needs fixed readers implies them."""
    if readers is None:
        readers = "fixed" if needs_fixed_readers(method, scheme) else usual.readers
    return Effects(readers, cases or usual.cases)
