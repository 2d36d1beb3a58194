"""What the terms in the statistician's tables and pictures mean."""

import re

from spatcop.plot.report.sections import Section

_PARAMETERS = {
    "coef": "the mean, or a covariate's effect on it, on the scale of the model's link.",
    "scale": "how fast likeness fades with distance, in the units of distance.",
    "nugget": "the share of the variance that is noise, or detail finer than the sampling.",
    "sill": "the variance about the mean, before any skew or tails are added.",
    "weight_2": "the share of the second term in a sum of correlations.",
    "smoothness": "how smooth the surface is: 0.5 is rough, and 2.5 very smooth.",
    "angle": "the direction in which likeness reaches furthest, in degrees from the x axis.",
    "ratio": "how many times further likeness reaches along that direction than across it.",
    "power": "the exponent of a Box-Cox transformation (0 is the logarithm), or of a correlation.",
    "shape": "sets the skew of the values: the smaller, the longer their upper tail.",
    "precision": "how closely bounded values keep to their mean.",
    "skew": "how lopsided the values are; positive for a long upper tail.",
    "tail": "how heavy the tails are.",
    "df": "degrees of freedom: the fewer, the more often extreme values occur.",
    "zero": "the chance of a value on the lower end, which is usually zero.",
    "one": "the chance of a value on the upper end, among those that are not on the lower one.",
    "coupling": "how much rarer zeros become where the covariates raise the mean.",
    "nu": "sets the copula's asymmetry: the smaller, the more unlike its two tails.",
}
_TERMS = {
    "Intercept": "the mean where every covariate is 0, on the scale of the model's link. A row "
    "named for a covariate is its effect for each unit.",
    **_PARAMETERS,
    "s.e.": "the standard error: how much the estimate would vary from one survey to another.",
    "97.5%": "with 2.5%, the ends of a 95% confidence interval for the parameter.",
    "Pairwise": "fitted to pairs of nearby samples, which is quicker than to all at once.",
    "Vecchia": "a close approximation to the likelihood, from a few neighbours of each sample.",
    "Log-likelihood": "how probable the data are under the model. Higher is better, among fits "
    "to the same data by the same method.",
    "AIC": "with BIC, the likelihood less a penalty for parameters. Lower is better.",
    "PLIC": "with BLIC, the counterparts of AIC and BIC for an approximate likelihood. Lower is "
    "better.",
    "sandwich": "standard errors that allow for an approximate likelihood, by simulation.",
    "bootstrap": "standard errors from refitting to data simulated from the model.",
    "subsample": "standard errors from the variation between windows of the survey.",
    "information": "standard errors from the curvature of the likelihood.",
    "margin": "the distribution of the values at one place.",
    "correlation": "how the likeness of two places fades with the distance between them.",
    "copula": "how neighbours are tied together. A Gaussian one treats high and low values alike; "
    "a Clayton-like one ties low values more closely, or high ones if reflected.",
    "Box-Cox": "values that follow a bell curve once raised to a fitted power.",
    "sinh-arcsinh": "a bell curve with adjustable skew and tails.",
    "Poisson": "counts that vary as much as those of independent events do.",
    "negative binomial": "counts that vary more than Poisson ones, as those of clumps do.",
    "zero-inflated": "a distribution with a separate chance of exactly zero.",
    "censored": "known only to lie beyond a limit, as a non-detect is, or between two bounds.",
    "randomised": "drawn at random from the range that a censored value, a count or a zero "
    "allows, so that a right model still gives an even spread.",
    "exponential": "a correlation that gives a rough surface.",
    "Matern": "a correlation with a choice of smoothness; 3/2 is smoother than the exponential.",
    "two scales": "a correlation with a short-range part and a long-range one.",
    "local variance": "intervals are wider where nearby samples disagree more.",
    "weight": "a model's share in the map.",
    "folds": "groups of samples, each hidden in turn and predicted from the others.",
    "refitting": "estimating the parameters again without the hidden samples. Without it, scores "
    "flatter a small survey a little.",
    "RMSE": "root mean square error: like the average miss, but large misses count for more.",
    "MAE": "mean absolute error: the average miss.",
    "CRPS": "continuous ranked probability score: the error of the whole predicted distribution, "
    "in the values' units. Lower is better.",
    "Interval score": "the intervals' width, plus a penalty for each miss. Lower is better.",
    "Brier score": "the mean squared gap between the chance of a non-detect, or else of a zero or "
    "another value on a bound, and whether it happened (1 or 0). Lower is better.",
    "Coverage": "the share of hidden values inside their intervals. It should be near their level.",
    "PIT": "probability integral transform: the chance that the model gave to a value lower than "
    "the one observed.",
    "QQ plot": "the sorted values against those that the model expects.",
    "Spearman's rho": "the correlation of ranks: 0 for no likeness, and 1 for a perfect one.",
    "Tails": "how often the neighbour of an extreme sample is extreme too.",
    "Skewness": "here, how differently high and low values cluster. A p under 0.05 is hard to put "
    "down to chance.",
    "Spatial outliers": "samples far from the median of their 15 nearest neighbours.",
    "normal scores": "the values, transformed to follow a bell curve.",
    "semivariogram": "half the mean squared difference of two samples, against their distance.",
    "h-scatterplot": "each value against that of a neighbour.",
    "standard deviation": "the typical distance of a new sample from the prediction.",
}


def terms_in(section: Section) -> dict[str, str]:
    """Those that it uses. A parameter's name is an everyday word, and counts only as a row's."""
    rows = [row for table in section.tables for row in (table.header, *table.rows) if row]
    heads = " ".join(row[0] for row in rows)
    text = " ".join([*map(" ".join, rows), *(f"{p.what} {p.advice}" for p in section.pictures)])
    return {
        term: meaning
        for term, meaning in _TERMS.items()
        if (
            re.search(rf"(?<![a-z]){term}(?![a-z])", heads)
            if term in _PARAMETERS
            else re.search(rf"(?<!\w){re.escape(term)}(?!\w)", text, re.IGNORECASE)
        )
    }
