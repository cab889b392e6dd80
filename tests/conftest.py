"""One small reader study and one longitudinal study, analysed once."""

import numpy as np
import pytest
from matplotlib import pyplot

import jwauc


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def rng():
    """A test's own generator, so that its data do not depend on the tests that ran before it."""
    return np.random.default_rng(1)


@pytest.fixture(scope="session")
def labels():
    """Labels that HTML, a spreadsheet, mathtext or a legend would take for instructions."""
    return {"CT": "$x^{$ =1+1", "MRI": "_hidden <script>"}


@pytest.fixture(scope="session")
def study(labels):
    frame = jwauc.example("readers").query("reader <= 'R4'")
    return jwauc.Study(frame.assign(modality=frame.modality.map(labels)))


@pytest.fixture(scope="session")
def estimates(study):
    return study.estimate(readers="fixed")


@pytest.fixture(scope="session")
def comparison(study):
    return study.compare(weights=[4, 3, 2, 1])


@pytest.fixture(scope="session")
def by_time():
    frame = jwauc.example("longitudinal")
    return jwauc.Study(frame.assign(time=frame.time**2)).estimate(by_time=True)


@pytest.fixture(scope="session")
def drawn():
    """Find the artists of one kind, such as "curve" or "band"."""
    return lambda ax, kind: [a for a in ax.get_children() if a.get_label() == f"_{kind}"]
