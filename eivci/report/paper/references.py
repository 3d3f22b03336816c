"""The works that a methods paragraph may cite, by how it cites them."""

REFERENCES = {
    "Anderson 1957": (
        "Anderson TW (1957). Maximum likelihood estimates for a multivariate normal distribution "
        "when some observations are missing. Journal of the American Statistical Association 52, "
        "200–203."
    ),
    "Aitchison and Bacon-Shone 1984": (
        "Aitchison J, Bacon-Shone J (1984). Log contrast models for experiments with mixtures. "
        "Biometrika 71, 323–330."
    ),
    "Bartlett et al. 2015": (
        "Bartlett JW, Seaman SR, White IR, Carpenter JR (2015). Multiple imputation of "
        "covariates by fully conditional specification: accommodating the substantive model. "
        "Statistical Methods in Medical Research 24, 462–487."
    ),
    "Belloni, Chernozhukov and Hansen 2014": (
        "Belloni A, Chernozhukov V, Hansen C (2014). Inference on treatment effects after "
        "selection among high-dimensional controls. Review of Economic Studies 81, 608–650."
    ),
    "Belloni, Chernozhukov and Kaul 2017": (
        "Belloni A, Chernozhukov V, Kaul A (2017). Confidence bands for coefficients in high "
        "dimensional linear models with error-in-variables. arXiv:1703.00469."
    ),
    "Belloni, Rosenbaum and Tsybakov 2017": (
        "Belloni A, Rosenbaum M, Tsybakov AB (2017). Linear and conic programming estimators in "
        "high dimensional errors-in-variables models. Journal of the Royal Statistical Society B "
        "79, 939–956."
    ),
    "Chen and Chen 2000": (
        "Chen YH, Chen H (2000). A unified approach to regression analysis under double-sampling "
        "designs. Journal of the Royal Statistical Society B 62, 449–460."
    ),
    "Chernozhukov, Chetverikov and Kato 2013": (
        "Chernozhukov V, Chetverikov D, Kato K (2013). Gaussian approximations and multiplier "
        "bootstrap for maxima of sums of high-dimensional random vectors. Annals of Statistics "
        "41, 2786–2819."
    ),
    "Driscoll and Kraay 1998": (
        "Driscoll JC, Kraay AC (1998). Consistent covariance matrix estimation with spatially "
        "dependent panel data. Review of Economics and Statistics 80, 549–560."
    ),
    "Fuller 1987": "Fuller WA (1987). Measurement Error Models. Wiley.",
    "Holm 1979": (
        "Holm S (1979). A simple sequentially rejective multiple test procedure. Scandinavian "
        "Journal of Statistics 6, 65–70."
    ),
    "Huang and Wang 2001": (
        "Huang Y, Wang CY (2001). Consistent functional methods for logistic regression with "
        "errors in covariates. Journal of the American Statistical Association 96, 1469–1482."
    ),
    "Loh and Wainwright 2012": (
        "Loh PL, Wainwright MJ (2012). High-dimensional regression with noisy and missing data: "
        "provable guarantees with nonconvexity. Annals of Statistics 40, 1637–1664."
    ),
    "Nakamura 1990": (
        "Nakamura T (1990). Corrected score function for errors-in-variables models: methodology "
        "and application to generalized linear models. Biometrika 77, 127–137."
    ),
    "Newey and West 1987": (
        "Newey WK, West KD (1987). A simple, positive semi-definite, heteroskedasticity and "
        "autocorrelation consistent covariance matrix. Econometrica 55, 703–708."
    ),
    "Romano and Wolf 2005": (
        "Romano JP, Wolf M (2005). Stepwise multiple testing as formalized data snooping. "
        "Econometrica 73, 1237–1282."
    ),
    "Smyth 2004": (
        "Smyth GK (2004). Linear models and empirical Bayes methods for assessing differential "
        "expression in microarray experiments. Statistical Applications in Genetics and "
        "Molecular Biology 3, article 3."
    ),
    "Stefanski and Carroll 1987": (
        "Stefanski LA, Carroll RJ (1987). Conditional scores and optimal scores for generalized "
        "linear measurement-error models. Biometrika 74, 703–716."
    ),
    "Tsiatis and Davidian 2001": (
        "Tsiatis AA, Davidian M (2001). A semiparametric estimator for the proportional hazards "
        "model with longitudinal covariates measured with error. Biometrika 88, 447–458."
    ),
}
