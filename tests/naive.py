"""Slow, plain NumPy versions of the estimator, written from the ROC curve and not from counts."""

import numpy as np
from scipy import integrate, stats

import jwauc


def roc(x, y, x_mass=None, y_mass=None, ties="half"):
    """The corners of the empirical ROC curve. Strict ties go right before they go up."""
    x_mass = np.ones(len(x)) if x_mass is None else x_mass
    y_mass = np.ones(len(y)) if y_mass is None else y_mass
    points = [(0.0, 0.0)]
    for cut in np.unique(np.concatenate([x, y]))[::-1]:
        fpr = y_mass[y >= cut].sum() / y_mass.sum()
        if ties == "strict":
            points.append((fpr, points[-1][1]))
        points.append((fpr, x_mass[x >= cut].sum() / x_mass.sum()))
    return np.array(points).T


def _height(fpr, tpr, u):
    at = np.flatnonzero(np.isclose(fpr, u, rtol=0, atol=1e-12))
    return tpr[at[-1]] if at.size else np.interp(u, fpr, tpr)


def _integral(fpr, tpr, metric):
    if isinstance(metric, jwauc.Mixture):
        parts = zip(metric.proportions, metric.metrics, strict=True)
        return sum(share * _integral(fpr, tpr, part) for share, part in parts)
    if isinstance(metric, jwauc.Specificity):
        return _height(1 - tpr[::-1], 1 - fpr[::-1], 1 - metric.tpr)
    if isinstance(metric, jwauc.Sensitivity):
        return _height(fpr, tpr, metric.fpr)
    if isinstance(metric, jwauc.PartialAUC) and metric.axis == "tpr":
        band = jwauc.PartialAUC(1 - metric.hi, 1 - metric.lo, metric.scale)
        return _integral(1 - tpr[::-1], 1 - fpr[::-1], band)

    lo, hi = getattr(metric, "lo", 0), getattr(metric, "hi", 1)
    total = 0.0
    for a, b, low, high in zip(fpr, fpr[1:], tpr, tpr[1:], strict=False):
        start, end = max(a, lo), min(b, hi)
        if end <= start:
            continue
        slope = (high - low) / (b - a)
        if isinstance(metric, jwauc.BetaAUC):
            p, q = metric.p, metric.q
            mass = np.diff(stats.beta.cdf([a, b], p, q))[0]
            moment = np.diff(stats.beta.cdf([a, b], p + 1, q))[0] * p / (p + q)
            total += (low - slope * a) * mass + slope * moment
        elif isinstance(metric, jwauc.WeightedAUC):
            area = integrate.quad(metric.cdf, a, b)[0] if slope else 0
            total += high * metric.cdf(b) - low * metric.cdf(a) - slope * area
        else:
            total += (end - start) * (low + slope * ((start + end) / 2 - a)) / (hi - lo)
    scale, chance = getattr(metric, "scale", "mean"), (lo + hi) / 2
    if scale == "mcclish":
        return (1 + (total - chance) / (1 - chance)) / 2
    return total * (hi - lo) if scale == "area" else total


def wauc(x, y, metric, x_mass=None, y_mass=None, ties="half"):
    return _integral(*roc(np.asarray(x), np.asarray(y), x_mass, y_mass, ties), metric)


def influences(x, y, metric, x_mass=None, y_mass=None, ties="half", step=1e-6):
    """Each unit's mass times the central difference of the value in that mass."""
    masses = [np.ones(len(v)) if w is None else w for v, w in ((x, x_mass), (y, y_mass))]

    def moved(group, unit, by):
        changed = [mass.copy() for mass in masses]
        changed[group][unit] *= 1 + by
        return wauc(x, y, metric, *changed, ties=ties)

    return [
        np.array([moved(g, i, step) - moved(g, i, -step) for i in range(len(mass))]) / (2 * step)
        for g, mass in enumerate(masses)
    ]


def sensitivity_influences(x, y, fpr, ties="half"):
    """The influences at a point mass, with SciPy's beta distribution for the slope."""
    m, n = len(x), len(y)
    b = (y[None] >= x[:, None]).mean(axis=1)
    a = b if ties == "strict" else (y[None] > x[:, None]).mean(axis=1)
    k = int(np.floor(fpr * n + 1e-9))
    rank, width = stats.beta(k + 1, n - k), np.where(b > a, b - a, 1)
    slope = np.where(b > a, (rank.cdf(b) - rank.cdf(a)) / width, rank.pdf(a)).mean()
    credit = np.where(b > a, np.clip((fpr - a) / width, 0, 1), a <= fpr + 1e-12)
    above, block = (y[None] > y[:, None]).sum(axis=1), (y[None] == y[:, None]).sum(axis=1)
    share = np.clip((fpr * n - above) / block, 0, 1)
    return (credit - credit.mean()) / m, -slope * (share - fpr) / n


def covariance(x, y, x_mask, y_mask, influence_of, shared=False):
    """Sum `influence_of(marker, x, y)` by subject, and apply the small-sample factors."""
    fx, fy = np.zeros(x.shape), np.zeros(y.shape)
    for i in range(len(x)):
        fx[i][x_mask[i]], fy[i][y_mask[i]] = influence_of(i, x[i][x_mask[i]], y[i][y_mask[i]])
    fx, fy, has_x, has_y = fx.sum(2), fy.sum(2), x_mask.any(2), y_mask.any(2)
    if not shared:
        after, before = ((0, 0), (0, y.shape[1])), ((0, 0), (x.shape[1], 0))
        fx, has_x = np.pad(fx, after), np.pad(has_x, after)
        fy, has_y = np.pad(fy, before), np.pad(has_y, before)
    counts = (has.sum(1, keepdims=True) for has in (has_x, has_y, has_x | has_y))
    cx, cy, c = (k / (k - 1) for k in counts)
    root = np.hstack([np.sqrt(c) * (fx + fy), np.sqrt(cx - c) * fx, np.sqrt(cy - c) * fy])
    return root @ root.T


def clustered(seed, markers=2, subjects=(7, 7), units=(2, 3), levels=None, missing=0.25):
    """Correlated scores with masks. With `levels`, they are rounded so that many tie."""
    rng = np.random.default_rng(seed)
    arrays = []
    for count, size, shift in zip(subjects, units, (1, 0), strict=True):
        scores = shift + rng.normal(size=(1, count, 1)) + rng.normal(size=(markers, count, size))
        mask = rng.random(scores.shape) >= missing
        mask[:, :2, 0] = True
        arrays += [(np.round(scores * levels / 5) if levels else scores, mask)]
    (x, x_mask), (y, y_mask) = arrays
    return x, y, x_mask, y_mask


def own_cdf(u):
    return u * u * (3 - 2 * u)


DENSITIES = {
    "auc": jwauc.AUC(),
    "band": jwauc.PartialAUC(0.13, 0.61),
    "area": jwauc.PartialAUC(0, 0.5, "area"),
    "mcclish": jwauc.PartialAUC(0.25, 1, "mcclish"),
    "tpr band": jwauc.PartialAUC(0.63, 1, "mcclish", axis="tpr"),
    "beta": jwauc.BetaAUC(2, 7.5),
    "steep beta": jwauc.BetaAUC(0.5, 0.7),
    "own": jwauc.WeightedAUC(own_cdf),
    "blend": jwauc.Mixture([jwauc.AUC(), jwauc.PartialAUC(0, 0.33)], [0.25, 0.75]),
}
METRICS = DENSITIES | {
    "sensitivity": jwauc.Sensitivity(0.25),
    "specificity": jwauc.Specificity(0.8),
    "atoms": jwauc.Mixture([jwauc.Sensitivity(0.2), jwauc.PartialAUC(0, 0.33)], [0.4, 0.6]),
}
