"""The works that a methods paragraph can cite."""

import re

_WORKS = {
    "Bell and McCaffrey 2002": "Bell RM, McCaffrey DF. Bias reduction in standard errors for "
    "linear regression with multi-stage samples. Survey Methodology. 2002;28(2):169-181.",
    "Blanche et al. 2013": "Blanche P, Dartigues JF, Jacqmin-Gadda H. Estimating and comparing "
    "time-dependent areas under receiver operating characteristic curves for censored event times "
    "with competing risks. Statistics in Medicine. 2013;32(30):5381-5397.",
    "Chakraborty and Zhai 2016": "Chakraborty DP, Zhai X. On the meaning of the weighted "
    "alternative free-response operating characteristic figure of merit. Medical Physics. "
    "2016;43(5):2548-2557.",
    "DeLong et al. 1988": "DeLong ER, DeLong DM, Clarke-Pearson DL. Comparing the areas under two "
    "or more correlated receiver operating characteristic curves: a nonparametric approach. "
    "Biometrics. 1988;44(3):837-845.",
    "Donner and Zou 2012": "Donner A, Zou GY. Closed-form confidence intervals for functions of "
    "the normal mean and standard deviation. Statistical Methods in Medical Research. "
    "2012;21(4):347-359.",
    "Hillis 2007": "Hillis SL. A comparison of denominator degrees of freedom methods for multiple "
    "observer ROC analysis. Statistics in Medicine. 2007;26(3):596-619.",
    "Holm 1979": "Holm S. A simple sequentially rejective multiple test procedure. Scandinavian "
    "Journal of Statistics. 1979;6(2):65-70.",
    "Janes and Pepe 2009": "Janes H, Pepe MS. Adjusting for covariate effects on classification "
    "accuracy using the covariate-adjusted receiver operating characteristic curve. Biometrika. "
    "2009;96(2):371-382.",
    "McClish 1989": "McClish DK. Analyzing a portion of the ROC curve. Medical Decision Making. "
    "1989;9(3):190-195.",
    "McNemar 1947": "McNemar Q. Note on the sampling error of the difference between correlated "
    "proportions or percentages. Psychometrika. 1947;12(2):153-157.",
    "Obuchowski 1997": "Obuchowski NA. Nonparametric analysis of clustered ROC curve data. "
    "Biometrics. 1997;53(2):567-578.",
    "Obuchowski and Rockette 1995": "Obuchowski NA, Rockette HE. Hypothesis testing of diagnostic "
    "accuracy for multiple readers and multiple tests: an ANOVA approach with dependent "
    "observations. Communications in Statistics - Simulation and Computation. 1995;24(2):285-308.",
    "Tang et al. 2013": "Tang LL, Liu A, Chen Z, Schisterman EF, Zhang B, Miao Z. Nonparametric "
    "ROC summary statistics for correlated diagnostic marker data. Statistics in Medicine. 2013.",
    "Wilson 1927": "Wilson EB. Probable inference, the law of succession, and statistical "
    "inference. Journal of the American Statistical Association. 1927;22(158):209-212.",
    "Youden 1950": "Youden WJ. Index for rating diagnostic tests. Cancer. 1950;3(1):32-35.",
}


def cited_in(text: str) -> list[str]:
    """Those named as "Holm (1979)" or as "(Holm, 1979)"."""
    plain = re.sub(r"[(),]", "", text)
    return [work for name, work in _WORKS.items() if name in plain]
