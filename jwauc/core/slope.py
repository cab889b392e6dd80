"""OLD"""


def roc_slope(point, gt, ge, sample):
    return point.mass_point.roc_slope(gt, ge, sample)
