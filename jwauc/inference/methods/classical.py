"""The tests that take the covariance as it is: DeLong's z test, and Hillis's for random readers."""

from jwauc.common.citations import Citations
from jwauc.common.options import Effect
from jwauc.inference.methods.base import Test


class _Classical(Test):
    classical = True
    general = True
    needs_subjects = False

    def for_readers(self, readers: Effect) -> Test:
        return classical_test(readers, self.pools_error)


class Wald(_Classical):
    name = "wald"
    title = "z test (Wald), normal reference"

    def described(self, cite: Citations, estimated: bool, resamples: str) -> str:
        return "a z test that treats the estimated weights as known" if estimated else "a z test"


class Hillis(_Classical):
    """`ReaderModel` has its variance and degrees of freedom."""

    name = "hillis"
    title = "Obuchowski-Rockette t test with Hillis's degrees of freedom"
    readers = ("random",)

    def described(self, cite: Citations, estimated: bool, resamples: str) -> str:
        return "the Obuchowski-Rockette t test"


def classical_test(readers: Effect, pools_error: bool = True) -> Test:
    return Hillis(pools_error) if readers == "random" else Wald(pools_error)
