"""The sources of the methods that all tests and metrics share."""

from jwauc.common.citations import Work

DELONG = Work(
    "DeLong et al.",
    1988,
    "DeLong ER, DeLong DM, Clarke-Pearson DL. Comparing the areas under two or more correlated "
    "receiver operating characteristic curves: a nonparametric approach. Biometrics. "
    "1988;44(3):837-845.",
)
DONNER_ZOU = Work(
    "Donner and Zou",
    2012,
    "Donner A, Zou GY. Closed-form confidence intervals for functions of the normal mean and "
    "standard deviation. Statistical Methods in Medical Research. 2012;21(4):347-359.",
)
HILLIS = Work(
    "Hillis",
    2007,
    "Hillis SL. A comparison of denominator degrees of freedom methods for multiple observer ROC "
    "analysis. Statistics in Medicine. 2007;26(3):596-619.",
)
HOLM = Work(
    "Holm",
    1979,
    "Holm S. A simple sequentially rejective multiple test procedure. Scandinavian Journal of "
    "Statistics. 1979;6(2):65-70.",
)
JANES_PEPE = Work(
    "Janes and Pepe",
    2009,
    "Janes H, Pepe MS. Adjusting for covariate effects on classification accuracy using the "
    "covariate-adjusted receiver operating characteristic curve. Biometrika. 2009;96(2):371-382.",
)
OBUCHOWSKI = Work(
    "Obuchowski",
    1997,
    "Obuchowski NA. Nonparametric analysis of clustered ROC curve data. Biometrics. "
    "1997;53(2):567-578.",
)
OBUCHOWSKI_ROCKETTE = Work(
    "Obuchowski and Rockette",
    1995,
    "Obuchowski NA, Rockette HE. Hypothesis testing of diagnostic accuracy for multiple readers "
    "and multiple tests: an ANOVA approach with dependent observations. Communications in "
    "Statistics - Simulation and Computation. 1995;24(2):285-308.",
)
YOUDEN = Work(
    "Youden",
    1950,
    "Youden WJ. Index for rating diagnostic tests. Cancer. 1950;3(1):32-35.",
)
