"""Other ways to get AUCs with DeLong's covariance. Scores are (replicates, markers, subjects)."""

import numba
import numpy as np
from scipy import stats
from sklearn.metrics import roc_auc_score


def _covariance(placements: np.ndarray) -> np.ndarray:
    centred = placements - placements.mean(axis=-1, keepdims=True)
    size = placements.shape[-1]
    return centred @ centred.mT / (size * (size - 1))


def scipy_midranks(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    m, n = x.shape[-1], y.shape[-1]
    overall = stats.rankdata(np.concatenate([x, y], axis=-1), axis=-1)
    of_x = (overall[..., :m] - stats.rankdata(x, axis=-1)) / n
    of_y = (overall[..., m:] - stats.rankdata(y, axis=-1)) / m
    return of_x.mean(axis=-1), _covariance(of_x) + _covariance(of_y)


def scikit_learn(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, None]:
    """The values alone: it has no covariance."""
    truth = np.arange(x.shape[-1] + y.shape[-1]) < x.shape[-1]
    scores = np.concatenate([x, y], axis=-1)
    return np.array([[roc_auc_score(truth, marker) for marker in each] for each in scores]), None


def numpy_clustered(x, y, x_mask, y_mask) -> tuple[np.ndarray, np.ndarray]:
    """Obuchowski's covariance for (replicates, markers, subjects, units), with one shared mask.

    It sorts the observed units once, and handles ties by runs.
    """
    m, n = x_mask.sum(), y_mask.sum()
    scores = np.concatenate([x[..., x_mask], y[..., y_mask]], axis=-1)
    order = np.argsort(scores, axis=-1)
    scores, diseased = np.take_along_axis(scores, order, -1), order < m
    edge = np.ones((*scores.shape[:-1], 1), bool)
    rises = scores[..., 1:] != scores[..., :-1]
    first, last = np.concatenate([edge, rises], -1), np.concatenate([rises, edge], -1)

    def twice_below(member: np.ndarray) -> np.ndarray:
        seen = np.cumsum(member, axis=-1, dtype=np.int32)
        before = np.maximum.accumulate(np.where(first, seen - member, 0), axis=-1)
        through = np.minimum.accumulate(np.where(last, seen, m + n)[..., ::-1], axis=-1)
        return before + through[..., ::-1]

    counts = np.empty(scores.shape, np.float32)
    ordered = np.where(diseased, twice_below(~diseased), twice_below(diseased))
    np.put_along_axis(counts, order, ordered, -1)
    cov = 0
    for part, mask in ((counts[..., :m], x_mask), (counts[..., m:], y_mask)):
        sizes = mask.sum(axis=-1)
        centred = (part - part.mean(axis=-1, keepdims=True)) / (2.0 * m * n)
        sums = np.add.reduceat(centred, np.cumsum(sizes) - sizes, axis=-1)
        cov += sums @ sums.mT * len(sizes) / (len(sizes) - 1)
    return counts[..., :m].mean(axis=-1) / (2 * n), cov


@numba.njit(fastmath=True)
def _count_pairs(x, y, of_x, of_y):
    """One vectorised pass that gives both groups' counts, in half credits."""
    of_y[:] = 0
    for i in range(len(x)):
        score, total = x[i], np.int32(0)
        for j in range(len(y)):
            credit = np.int32(np.int32(y[j] < score) + np.int32(y[j] <= score))
            of_y[j] = np.int32(of_y[j] + credit)
            total = np.int32(total + credit)
        of_x[i] = total


@numba.njit
def _merge(a, a_order, b, b_order, out):
    below = through = 0
    for i in a_order:
        while below < len(b) and b[b_order[below]] < a[i]:
            below += 1
        while through < len(b) and b[b_order[through]] <= a[i]:
            through += 1
        out[i] = below + through


@numba.njit
def _count_sorted(x, y, of_x, of_y):
    x_order, y_order = np.argsort(x), np.argsort(y)
    _merge(x, x_order, y, y_order, of_x)
    _merge(y, y_order, x, x_order, of_y)
    of_y[:] = 2 * len(x) - of_y


@numba.njit(fastmath=True)
def _add_covariance(counts, pairs, cov):
    markers, size = counts.shape
    centred = np.empty(counts.shape, np.float32)
    for k in range(markers):
        mean = np.float32(counts[k].sum() / size)
        for i in range(size):
            centred[k, i] = np.float32(counts[k, i]) - mean
    for k in range(markers):
        for other in range(k + 1):
            total = np.float32(0)
            for i in range(size):
                total += centred[k, i] * centred[other, i]
            cov[k, other] += total * size / (size - 1) / (2.0 * pairs) ** 2
            cov[other, k] = cov[k, other]


@numba.njit(parallel=True)
def numba_kernel(x, y, sort):
    (replicates, markers, m), n = x.shape, y.shape[-1]
    value, cov = np.empty((replicates, markers)), np.zeros((replicates, markers, markers))
    for r in numba.prange(replicates):
        of_x, of_y = np.empty((markers, m), np.int32), np.empty((markers, n), np.int32)
        for k in range(markers):
            if sort:
                _count_sorted(x[r, k], y[r, k], of_x[k], of_y[k])
            else:
                _count_pairs(x[r, k], y[r, k], of_x[k], of_y[k])
            value[r, k] = of_x[k].sum() / (2.0 * m * n)
        _add_covariance(of_x, m * n, cov[r])
        _add_covariance(of_y, m * n, cov[r])
    return value, cov


@numba.njit(nogil=True, fastmath=True)
def numba_rejections(random, replicates, n, mean, sd, correlation):
    """A whole sweep: equally correlated scores, and DeLong's test of the two halves' mean AUCs."""
    markers, rejected = len(mean), 0
    shared, own = np.float32(correlation**0.5), np.float32((1 - correlation) ** 0.5)
    scores, counts = np.empty((2, markers, n), np.float32), np.empty((2, n), np.int32)
    contrasted = np.empty((2, n), np.int32)
    for _ in range(replicates):
        for group in range(2):
            for i in range(n):
                common = shared * np.float32(random.standard_normal())
                for k in range(markers):
                    z = common + own * np.float32(random.standard_normal())
                    scores[group, k, i] = sd[k] * z + (mean[k] if group == 0 else np.float32(0))
        contrasted[:] = 0
        for k in range(markers):
            _count_pairs(scores[0, k], scores[1, k], counts[0], counts[1])
            sign = 1 if k < markers // 2 else -1
            for group in range(2):
                for i in range(n):
                    contrasted[group, i] += sign * counts[group, i]
        variance = (contrasted[0].var() + contrasted[1].var()) / (n - 1)
        rejected += contrasted[0].mean() ** 2 > 1.959964**2 * variance
    return rejected
