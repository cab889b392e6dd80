"""What a test of a difference provides. By itself it is the z test of the estimate's covariance."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from jax import Array
from jax.typing import ArrayLike

from jwauc.common.citations import Citations
from jwauc.common.options import Effect
from jwauc.core.result import Estimate, linear
from jwauc.inference.hypothesis import Comparison, Hypothesis, Pivot, Tested
from jwauc.inference.procedure import Choice, Procedure
from jwauc.inference.readers import ReaderModel, Variance
from jwauc.inference.weighted import WeightedPairs


@dataclass(frozen=True)
class Test(Procedure):
    pools_error: bool = True
    """Whether the pairs of a crossed reader study share one standard error."""

    # Where it applies.

    readers: ClassVar[tuple[Effect, ...]] = ("fixed",)
    """The kinds of readers that it takes."""
    general: ClassVar[bool] = False
    """Whether it also serves further questions, such as a slope over time."""
    exact: ClassVar[bool] = False
    """Whether it counts the study's own subjects, and so keeps its level at any size."""

    @property
    def takes_layouts(self) -> bool:
        """Whether it can test modalities that are laid out by reader, as `anova` has them."""
        return "random" in self.for_readers("random").readers

    def require_margin(self, margin: object) -> None:
        """Refuse a margin that it cannot test."""

    def require_cases(self, cases: Effect) -> None:
        """Refuse a kind of cases that it cannot take beside random readers."""

    def require_estimate(self, estimate: Estimate, scheme: str) -> None:
        """Refuse an estimate that lacks what it needs, or a scheme of weights."""

    def prepared(self, pairs: WeightedPairs) -> WeightedPairs:
        """The pairs with whatever it finds before they are traced. It may refuse them."""
        return pairs

    def for_readers(self, readers: Effect) -> "Test":
        """Its counterpart for these readers."""
        return self

    def settled(self, estimate: Estimate, readers: int | None, reason: str) -> Choice["Test"]:
        """The test that it comes to, where that is known before tracing.

        `readers` is the fewest that a modality has, if they are random.
        """
        return Choice(self, reason)

    def choosing(
        self, run: Callable[["Test"], Comparison], estimate: Estimate, rows: Array, readers: Effect
    ) -> Comparison:
        """`run` the test that it comes to for each of the combinations `rows @ value`."""
        return run(self)

    # With fixed readers.

    def run(self, estimate: Any, pairs: WeightedPairs, hypothesis: Hypothesis) -> Comparison:
        """It takes an estimate that is `as_vector`, or a `Resampling` if it `resamples`."""
        return hypothesis.test(self.tested(estimate, pairs), self.name)

    def tested(self, estimate: Estimate, pairs: WeightedPairs) -> Tested:
        """The weighted difference, with its pivot."""
        weights, status = pairs.weights(estimate)
        adjusted, rows = self.adjusted(estimate), pairs.rows(estimate)
        if pairs.estimated:
            # The weights needed each pair's difference, and the compiler shares that work.
            mean = linear(linear(adjusted, rows), weights[None, :])
        else:
            mean = linear(adjusted, rows, weights[None, :])
        df = self.degrees(mean)
        pivot = Pivot(mean.value[0], mean.cov[0, 0], None if df is None else df[0])
        return Tested(pivot.centre, pivot, weights, status | mean.status[0])

    # With any readers, and for contrasts.

    @property
    def pools_joint_test(self) -> bool:
        """Whether its F test takes all the pairs to have one variance."""
        return self.pools_error

    def adjusted(self, estimate: Estimate) -> Estimate:
        """The estimate with the covariance that it uses.

        Differences take an influence covariance from the influences, so change or drop those too.
        """
        return estimate

    def degrees(self, adjusted: Estimate) -> Array | None:
        """Of each value's variance over cases, or None for the normal distribution."""
        return None

    def over_readers(
        self, model: ReaderModel, parts: Variance, df: ArrayLike, case_df: Array | None
    ) -> tuple[Array, Array | None]:
        """The variance of differences and its degrees of freedom, as in `ReaderModel.total`."""
        return model.total(parts, df, case_df)

    def of_each(
        self, adjusted: Estimate, sides: Array, plain: Tested, hypothesis: Hypothesis
    ) -> Comparison:
        """Test several differences, given their t pivots. `sides @ value` is (differences, 2)."""
        return hypothesis.test(plain, self.name)

    # In words.

    def described(self, cite: Citations, estimated: bool, resamples: str) -> str:
        """For a methods paragraph, after "Inference on a difference used".

        `estimated` says whether the weights came from the data. `resamples` gives their number.
        """
        raise NotImplementedError
