"""Every constant that can change an estimate, an interval or a status, each with its reason.

What only divides the work into blocks stays beside its loop, since it changes no result.
"""

# Rounding and solvers

DEPENDENT = 1e-9
"""A unit column with less residual variance than this is a combination of the others."""
OWN_VARIANCE = 100 * DEPENDENT
"""One with less than this adds nothing to a search that a fit would not lose to rounding."""
TIE = 1 - 1e-9
"""Scores this close are tied, and the first column wins, so that rounding never decides."""
ROUNDED_LEVELS = 64
"""A column with more values than this varies, however little, and not by rounding alone."""
GRID_BITS = 16
"""Steps between values that have so few binary digits are those of rounded arithmetic."""
SWALLOWED = 1e-8
"""If absorbed effects leave less of a column's spread than this, the rest is rounding error."""
NARROW_RANGE = 5e-4
"""Only a column with half a range below this can be a constant that rounding has blurred."""
DIRECT_LEVELS = 1500
"""Up to this many levels beyond the first factor's, absorbed effects have exact leverages."""
LEVERAGE_CELLS = 50_000_000
"""Levels of the first factor times those of the others, past which leverages are approximate."""
ABSORBING_TOLERANCE = 1e-12
"""Conjugate gradients stop here, well below what the estimates could show."""
ABSORBING_STEPS = 20_000
"""Factors that take more steps are too weakly linked to be told apart."""
CONIC_TOLERANCE = 1e-11
"""Tight enough that the threshold of 1e-7 tells a zero from a coefficient."""
SOLVER_ROUNDING = 1e-4
"""At its own tolerance a solver leaves zeros up to this share of the largest coefficient."""
CONIC_CERTIFIED = 1e-7
"""The duality gap and the violation within which a solution counts as the optimum."""
CONIC_FALLBACK = 1500
"""Columns. The whole program takes about a minute at 1,000, and grows as their cube."""
WORKING_SET_ROUNDS = 200
"""At ten columns a round, a fit that needs more is not sparse, and is `unconverged`."""
LASSO_TOLERANCE = 1e-10
"""Of stationarity, relative to the largest moment with the response."""
LASSO_STEPS = 50_000
"""Descent mostly ends in tens of steps. One that takes this many is `unconverged`."""

# Columns that repeat each other

SINGLE_ROUNDING = 2.0**-23
"""The relative step of single precision. A column that varies by a few such steps is constant."""
FEWEST_VALUES = 3
"""A column with fewer values has no variance to speak of, and is `empty`."""
SAME_COLUMN = 1e-7
"""Standardised columns this close are duplicates, even if one was stored in single precision."""
MOST_COLLINEAR = 2000
"""Columns that are searched for exact relations, which costs the cube of their number."""
TIGHT_CORRELATION = 0.99
"""Columns that correlations above this join may be too collinear for double precision."""
LARGEST_TIGHT_GROUP = 16
"""Raw powers come in small groups. A larger one is a stretch of markers, and is left to
selection."""
TIGHT = 1e-5
"""A group gets an orthonormal basis if a member has less than this share of variance of its own."""
TIGHT_WITH_ERROR = 1e-8
"""The same for columns with error, which the change of basis takes from all but the first."""
CELL_ROUNDING = 3e-15
"""The relative rounding error of a cell, below which a member adds nothing to its group."""
IN_RELATION = 1e-4
"""The weight with which a member of a tight group takes part in an exact relation."""
NEIGHBOURS = 3
"""The most correlated columns that are kept for each. Subsets of them are tried, so they are
few."""
NEIGHBOURS_ALL_PAIRS = 2048
"""Up to this many columns, every pair is compared."""
NEIGHBOURS_WINDOW = 128
"""With more, a column is compared with this many at a time."""
NEIGHBOURS_HASHES = 6
"""Random orders of the columns, which together find nearly all correlations above 0.95."""
SKETCH_ROWS = 1024, 128
"""The rows that the data are folded into for that search: with every pair, and without."""

# Selection

FALSE_SELECTION = 0.05
"""The chance that noise passes the level in any of p columns, as in the paper's tuning."""
ROWS_PER_SELECTED = 4
"""A selection stops at a quarter of the rows, past which its residuals say little."""
FULLER = 4
"""Fuller's (1987) α, which gives a corrected estimate about the least mean squared error."""
FULLER_UNBIASED = 1
"""His α for the least bias. With 4, intervals under low reliability miss a third more often."""
CAUTION = 2
"""Chance takes an eigenvalue of k columns' Gram matrix down to (1 − √(k/n))². A target's regression
is shrunk that far: its score stays unbiased, and under heavy error it varies less."""
FEWEST_ROWS_BETWEEN = 40
"""With very few clusters selection is no help among their own columns, so they count as this
many."""
RELATED = 0.25
"""Below this correlation, two columns hide little of each other."""
HIDDEN = 0.3
"""A difference with less of its column's variance than this escapes a search of single columns."""
MOST_EXACT_DIFFERENCES = 20_000
"""With more near-copies than this, their noise is taken to be unrelated."""

# Principal components

MOST_COMPONENTS = 20
"""As many as studies of ancestry adjust for."""
ROWS_PER_COMPONENT = 20
"""So that components cost at most a twentieth of the rows."""
COLUMNS_PER_COMPONENT = 10
"""So that most eigenvalues are left to show the bulk."""
LONE_SHARE = 0.1
"""Columns that correlate with none are left out, lest they stir the rest, if they are so few."""
CLEAR_COMPONENT = 2.0
"""How many times the bulk's eigenvalue a component must have."""
FEWEST_IN_COMPONENT = 20
"""A component that rests on fewer columns is left to selection, which can afford them all."""
NEAR_COPY = 0.9
"""A component made mostly of columns with such a correlation is a stretch of markers, and no
factor."""
TRUE_SHARE_OF_COMPONENT = 0.5
"""A direction with less true variance than this was made by the error or the gaps."""
EXACT_COMPONENTS = 400
"""Up to this many rows, or four times the columns, the eigenvectors are exact."""
KRYLOV_BLOCK = 16
"""Otherwise they come from blocks of this many series."""
KRYLOV_PASSES = 5
"""The number of blocks, which is enough for an eigenvalue that stands clear."""
COMPONENT_GAP_PRODUCTS = 1e11
"""Multiplications for the components' exact share of the noise that gaps add."""

# The regression on every column

SHARE_OF_ROWS = 0.4
"""Columns per row up to which all are controls. That makes intervals at most 1.3 times as wide."""
MOST_INVERTED = 5000
"""The same in columns, since the inverse costs the cube of their number."""
LEAST_SIGNAL = 0.05
"""The share of its observed variance that the correction must leave to a combination of columns."""

# Columns that selection left out

LEAST_PRODUCT = 4.0
"""The bar for |t_u t_v|. At 5, a dozen faint confounders make one interval in eight miss."""
ROWS_PER_CHANCE_CONTROL = 80
"""With more columns the bar rises, so that chance adds one control for this many rows at most."""
MOST_CHANCE_CONTROLS = 5
"""And no more than this in all, since each costs time and width."""
CONFOUNDER_POOL = 32
"""The columns with the largest products, among which a target's further controls are chosen."""
MOST_DIFFERENCES = 128
"""The differences of near-copies that are examined: those that the response follows most."""
DIFFERENCE_PRODUCT = 3
"""A difference needs this many times a column's bar, so that chance seldom adds its members."""
FAINT = 0.35
"""A difference with less true variation than this share cannot be adjusted for."""
DENSE_TARGET = 2.5
"""Standard deviations by which the left-out columns must together predict a target."""
DENSE_RESPONSE = 5.3
"""The χ² by which they must then predict the response too. Chance gives that one time in twenty."""
DENSE_CONTROL = 7.0
"""The same for one of the response's own controls, which puts every row in doubt: one in fifty."""
CLEARLY_DENSE = 4.0
"""Standard deviations by which they must predict the response for all to be kept at any cost."""
NOISY_PRODUCT = 3.0
"""Over a control's share of true variation, this is its bar, as its error adds to the variance."""
MARGIN = 2.0
"""Standard errors by which a column's effect on the response may exceed what the data show."""
HARMFUL_BIAS = 1.3
"""A bias, in standard errors, at which a 95% interval misses one time in four."""
HOPELESS = 0.36
"""If selection cannot see a partial correlation of this size, any row may be biased."""
PROBES = 48
"""Residuals with random signs, which show the scores as they would be with nothing left out."""

# Variances and degrees of freedom

GAUSSIAN_KURTOSIS = 3
"""A sandwich variance for a Gaussian column is as precise as a classical one from n/3 rows."""
SERIES_FREEDOM = 20
"""From these degrees of freedom on, a series gives t's tails to six digits, and SciPy need not
load."""
EXACT_SERIES_FREEDOM = 200
"""From these on it serves for single rows too, of which a scan may have millions."""
FEW_ROWS = 20
"""A target whose own variation lies in fewer effective rows has the status `leverage`."""
FEW_UNITS = 10
"""One whose variation lies in fewer effective clusters has degrees of freedom of its own."""
AMPLE_UNITS = 100
"""With more effective units, a row's own critical value would be within 3% of the run's."""
SKEWED = 0.02
"""A skewness of the mean score that puts a third more into the far tail of its statistic."""
WHOLLY_FIELLER = 0.6
"""The share of error in a target's own variation from which the interval is Fieller's in full."""
COLLAPSED = 0.6
"""A sandwich variance below this share of the classical one rests on too few rows."""
ABSORBED = 0.02
"""A unit with less of its residual left than this says nothing of its own variance."""
STEADY = 1e-7
"""One over the most degrees of freedom that a row is given, so that they stay finite."""
LEAST_VARIANCE = 1e-20
"""After an exact fit the scores are rounding errors, and would make noise look significant."""
SINGULAR = 1e-12
"""A correlation matrix of estimates with a smaller eigenvalue cannot be inverted for a test."""
SKEW_OF_VARIANCE = 4
"""An estimated variance is skewed, and the standard error shrinks with it. Student's t on ν/4
degrees of freedom has about the tail of ν/χ²_ν, on the side where the interval misses."""
UNCORRECTED = 0.9
"""A column that keeps this share of its variation is weak for want of rows, and not by its
error."""

# Logistic, Poisson and Cox models, where m is the rows of a linear model that the data are worth

EVENTS_PER_CONTROL = 10
"""The third step stops at m over this many controls: the customary events for each variable."""
EVENTS_PER_COLUMN = 5
"""With m over this many columns or fewer, all may be controls."""
EVERY_COLUMN_BIAS = 2.0
"""They are, up to this times √m, since the bias in standard errors grows as columns/√m."""
FEWEST_EVENTS_PER_COLUMN = 2
"""With less m for each coefficient, a row has the status `few-events`."""
FEWEST_EVENTS = 4.5
"""So has one with fewer effective events than this."""
TINY = 1e-300
"""Keeps a divisor from being 0."""
POSTERIOR_NODES = 7
"""Of Gauss and Hermite's rule, for the mean and variance of an imputed row's x'β."""
DEVIANCE_NODES = 2
"""Of Gauss and Legendre's rule, which give the deviance from the score to a few percent."""
UNBOUNDED = 1e12
"""A growth of the score's variance at which no value is rejected."""
MOST_STEPS = 80
"""Of Newton's method. An infinite coefficient takes about 20 to show."""
FIRST_REACH = 4.0
"""The most that a first step may move a row's linear predictor."""
SETTLED = 1e-8
"""A squared step, in standard errors, after which the root is exact to about this much."""
RIDGE = 1e-13
"""Keeps the slope of the score invertible where a column says nothing."""
STAGES = 0.5, 0.8, 1.0
"""The shares of Γ by which a root is followed from the uncorrected fit."""
RUNAWAY = 25.0
"""A conditional score tends to 0 as β'Γβ grows, so a root past this is none."""
DRIFT = 1e-3
"""A standardised coefficient that Newton's method would still move so far is infinite."""
MOST_LEVERAGE = 0.75
"""Fay and Graubard's bound. A unit that the fit passes through has no residual to scale up."""
SHARED_LEVERAGE = 1.5
"""The power of 1 − h by which a fit shrinks a cluster's shared error: between HC2's and HC3's."""
STEADINESS = 2.0
"""A variance with the relative variance v has this over v degrees of freedom."""
MATCHED_AT = 3.0
"""Standard errors from the estimate at which an interval follows the likelihood ratio."""
TOO_NARROW = 1.2
"""A plain interval that the default's exceeds by this factor misses about one time in ten."""
NEGLIGIBLE_SHARE = 0.01
"""A smaller share of a variance is not drawn apart in the bootstrap."""
SMALL_LEVEL = 20
"""Levels with fewer rows than this on average are matched sets, and count as clusters."""
MOST_FITTED_LEVELS = 200
"""Levels that may be fitted as columns, where a family cannot condition on them."""
TOTAL_DEVIATIONS = 8
"""Standard deviations of a level's number of cases, beyond which the chance is under 10⁻¹³."""
MOST_NODES = 20
"""Further terms of the conditional likelihood's Fourier series are as small."""
IMPUTATIONS = 10
"""Effective draws for each target. They add at most a tenth to the variance."""
IMPUTATIONS_OF_ONE_FIT = 50
"""The same for a regression that all the targets share, where time matters less."""
FEWEST_IMPUTATIONS = 3
"""If the draws are worth fewer, nearly all the information is missing, and the row is `weak`."""
MOST_SWEEPS = 15
"""Draws that are made for each effective one, at most."""
SETTLED_BETWEEN_DRAWS = 25.0
"""Between draws one step of Newton's method does, and a further one finishes it."""

# Scans

LARGE_SCAN = 50_000_000
"""From this many cells on, genotypes are taken in single precision, and one logistic step
may do."""
ONE_STEP = 0.1
"""How many standard errors that step may lie from the root, before its second-order correction."""
ROUNDED_AWAY = 1e-4
"""A column with less of its mean square left by the kept ones is fitted alone, in full
precision."""
NULL_MOVED = 1e-4
"""There a column is also fitted alone if its gaps move the null fit by this share of the
variance."""
FEWEST_SCANNED = 10
"""A column with fewer values has no regression, as a data set with fewer rows has none."""
SCANNED_AT_ONCE = 256
"""Columns that share their moments. What is drawn apart for a row depends on its place there."""

# Joint tests

UNITS_PER_TESTED = 100
"""With this many units for each coefficient, and half as many rows for each control, F is right."""
TEST_DRAWS = 400
"""Otherwise, the data sets that are drawn to calibrate it. A p-value near 0.05 is within 0.01."""

# The bootstrap

CHUNK = 1024
"""Units whose multipliers share a seed. Any number would do, but results depend on it."""
MOST_DRAWN_UNITS = 32 * CHUNK
"""With more units, their scores are first added up in groups with random signs, which is far
quicker."""
DRAWN_GROUPS = 4 * CHUNK
"""This many groups keep the scores' correlations to about 0.015."""

# Kinds of error

VALIDATED_PER_COLUMN = 10
"""Validated rows for each column that are needed to estimate the errors' covariances."""
FEWEST_VALIDATED = 5
"""Fewer validated rows give no usable variance."""
AMPLY_VALIDATED = 50
"""Validated rows that suffice for a fit of their own, besides `ROWS_PER_KEPT` for each kept
column."""
BARELY_VALIDATED = 20
"""The same, where no other model of the error will do."""
ROWS_PER_KEPT = 3
"""The validated rows that each column in every regression needs."""
MOST_SURROGATES_COMPARED = 50
"""The columns in which the validated rows are compared with the others."""
UNSEEN_MISTAKES = 2
"""Mistaken labels that the variance counts beyond those seen, as Agresti and Coull's interval
does."""
VARIANCE_OF_NO_READ = 0.3
"""The error variance of a count of 0, which makes the mean variance about right at low means."""
COUNT_NODES = 15
"""The quadrature points of a column's lognormal law."""
COUNT_STEPS = 25
"""The most rounds in which that law is fitted. Only columns with nearly all zeros need more."""
LEAST_COUNT_SLOPE = 0.3
"""Bounds the stretching of such a column, which is only a control."""
HIDDEN_BY_ZEROS = 0.4
"""The share of a column's true variance that is in doubt, for each share of zeros. A skewed law
hides twice this."""
HIDDEN_BY_EXCESS = 3.0
"""The same for the zeros beyond a lognormal law's, which lie further out."""
MOST_HIDDEN = 0.13
"""With a larger share in doubt, as from a third of zeros, a column has too few reads."""
FEWEST_SHRUNK = 10
"""Fewer columns cannot show the law of their QC variances."""
FEWEST_RUNS = 3
"""Two QC runs give a variance whose inverse has no mean."""
SHARED_BY_RUNS = 0.2
"""A mean correlation between the columns' errors in QC runs that biases the estimates."""
KEPT_PARTS = 2.0
"""The parts of a composition are all in every regression, up to this many times √n."""
FOLLOWING = 0.7, 0.12, 0.35
"""A stated error follows its value if they correlate this much, and if it shrinks by the second
share, or grows by the third, over one standard deviation of the error."""
OTHER_SCALE = 0.2
"""Readings whose scales differ by a share δ put δ²/4 of the true variance into the error. From
this δ on that is over 1%, and they are no replicates."""
MOST_COMPARED = 200
"""The columns whose readings' difference is checked, and the columns it is compared with. Another
scale shows in any that the column correlates with."""
TABULATED_COUNTS = 4096
"""From this count on, the digamma equals its expansion to rounding."""
LOG_MEAN_COUNTS = -12.0, 4.0, 3201
"""The grid on which the digamma's bias is tabulated. Beyond its end there is none."""
MOST_UNRELIABLE = 0.95
"""The largest share of error that a sensitivity run without a stated error goes to."""
LOG_ERROR = 0.3
"""The error's standard deviation over the value, up to which a logarithm's series holds."""
ROWS_NEAR_ZERO = 0.01
"""The share of rows that may be past that."""
MOST_REPEATED_ROWS = 1 << 17
"""The further rows that `frequency` holds. Allowances for small samples are nothing beyond that."""
MOST_REPEATED_CELLS = 1 << 22
"""The same in cells, for a wide table."""
MOST_ERROR_CELLS = 20_000_000
"""Rows times entries of Γ that are held for correlated errors."""
FEWEST_REREAD = 10
"""Repeated readings that are needed to judge how rows were chosen, or to estimate a covariance."""
SCREENING = 0.3
"""A weaker correlation between being read again and the first reading does next to no harm."""
PRODUCT_ROWS = 128
"""The sample of rows in which products of columns are looked for. Finds are verified on all."""
PRODUCT_FEWEST_ROWS = 30
"""With fewer rows, chance could make a column look like a product."""
PRODUCT_ALL_PAIRS = 30
"""Up to this many columns, each is tried as a parent of each other."""
PRODUCT_CLOSE = 0.38
"""With more, a parent's size must have this correlation with the product's, which chance seldom
gives."""
PRODUCT_TRIED = 3
"""The likeliest parents that are tried for each column."""
PRODUCT_CELLS = 2_000_000
"""Columns that are examined, times those that are tried as a parent."""
PRODUCT_AT_EACH_END = 10_000
"""Of very many columns only the first and the last are searched, where people put products."""
PRODUCT_EXACT = 5e-3
"""The share of a linear fit's residual that rounding may leave beside the product."""
PRODUCT_SHIFTED = 0.3
"""A column whose mean sign is larger may have been multiplied before it was centred."""

MOST_CORRELATED = 4000
"""Replicated columns whose errors' whole covariance matrix can be held."""
EXACT_TRACE_CELLS = 100_000_000
"""Rows times measurements up to which the error that rows share is worked out exactly."""
TRACE_PROBES = 64
"""Past that, this many random series give it to an eighth of its own sampling error."""

# Missing values

ROWS_PER_ANCHOR = 3
"""Observed rows that an incomplete column needs for each variable that it is regressed on."""
ROWS_BEYOND_FIXED = 20
"""Observed rows that it needs beyond the fixed effects, to be regressed on those too."""
MOST_SHARED_ANCHORS = 4000
"""Columns with gaps times their shared anchors. The cost of the scores grows with it."""
MOST_OWN_ANCHORS = 10
"""The anchors that one search may add."""
ANCHOR_PRODUCTS = 1e10
"""Multiplications for one step of the search. Past it, columns with fewest gaps get no search."""
ANCHOR_CELLS = 1 << 24
"""Cells of the columns that get one."""

# Sets

LARGEST_SET = 200
"""A larger set tells nobody where to look."""
SURCHARGE = 0.0, 0.0, 5.0, 8.0, 9.5
"""By the number of columns added at once. It keeps a false step as rare as for one column."""
RARITY = 10
"""A false step on a small difference is this many times rarer than one on a single column."""
PATIENCE = 2
"""Steps that do not pay, which are tried in case they uncover one that pays for all."""
KEPT = 2.0
"""The squared t statistic that keeps a column of a joint step, as by Akaike's criterion."""
CURVE_TRIED = 200
"""The columns nearest to the selected ones whose squares are tried, which is a largest set."""
CURVE_CLEAR = 3.5
"""The statistic at which a square becomes a control of the sets. It is under the bar of a set,
since false neighbours have taken a part of it, and a needless control costs only time."""
CURVE_PLAIN = 0.5
"""The share of that which a square must have before the regressors are taken out of it, which is
costly. It has less only if they explain three quarters of it."""
CURVE_SCREENING = 10
"""Squares are screened as if the columns were this many times more, for one false alarm in 100."""
CURVE_SAID = 4.5
"""The statistic at which users are told. Chance gives it in under one fit of 500."""
CURVE_MOST = 10
"""The most squares, which leaves the rows to the columns."""
SET_NEAREST = 0.3
"""The least correlation at which another selected column may join a signal."""
SET_PARTS = 5
"""The selected columns that one signal may be made of."""
SET_COMBINATIONS = 8
"""How many times more tests there are with each further column that a signal is made of."""
SET_CONTRAST = 0.3
"""With less of its variance left by the controls, a signal is a difference from one of them."""
SET_PAIR = 40
"""Two columns explain a signal if its one-sided p-value rises above α over this."""
SET_FAINT = 2.0
"""Many weak effects can add up to a signal of under this many times the bar."""
SET_FIT = 40, 400
"""What `SET_PAIR` is for the best fit: of a signal that is not faint, and of one that is."""
SET_CHECKED = 2.0
"""Columns that leave up to this many times the bar are judged by the scores themselves."""
SET_STRONG = 1.5
"""A signal this many times the bar is strong."""
SET_UNTOUCHED = 0.93
"""A column that leaves this share of a strong signal explains none of it."""
SET_FEWEST_ROWS = 2.5
"""What one or two rows show could as well be outliers."""
SET_FLOOR = 4.0
"""True variation counts as at least this many of its standard errors, in every direction."""
SET_MOST_FLOOR = 0.5
"""But that floor is at most this share of the observed variation."""
SET_FURTHER_FLOOR = 1.75
"""How much higher the floor is in an explanation by several columns, which are far more."""
SET_POOL = 448
"""The columns among which explanations by several are tried, at the cost of their square."""
SET_CLOSEST = 256
"""Those of them that are there because they explain most alone."""
SET_PREDICTIVE = 32
"""Those that are there because they predict the response."""
SET_STARTS = 12
"""The columns from which the search for an explanation starts."""
SET_ALIKE = 0.8
"""A start with this correlation to an earlier one would find the same."""
SET_MOST_WEAK = 12
"""The weak effects that the best fit may take in."""
SET_FALSE_DISCOVERIES = 0.5, 1.0
"""The best fit takes in columns for as long as each is as likely to have an effect as not. For a
faint signal it goes on while they do better than chance."""
SET_MOST_LEVELS = 20
"""More fixed effects than this are controls alone, and in no set."""
SET_FAMILY_POOL = 48
"""The lead's nearest outsiders, two of which may explain a set on a family's own scale."""
SET_FAMILY_ADDED = 12
"""A set that is still explained after taking in so many of those is given up."""
SET_POWER = 0.8
"""The customary power, at which the detectable effect is stated."""

# Simulated data like the user's

LEAST_OWN = 0.02
"""The least share of a variable's observed residual variance that counts as true."""
MOST_PERSISTENCE = 0.98
"""Keeps a simulated autoregression stationary."""
LARGEST_SIMULATED_STUDY = 100_000
"""A larger study knows Γ as good as exactly."""
LEAST_SIMULATED_RELIABILITY = 0.01
"""Keeps a reliability that is drawn again above 0."""

# Checks, which set a status or warn

PANEL_ROWS = 400
"""The rows, in whole groups, that are searched for lags and repeats."""
PANEL_CELLS = 100_000
"""With many columns the rows are fewer, and a group with more cells than this is passed over."""
LAG_OVERLAP = 0.4
"""The share of one column's values that another has in the same groups, if it is a lag of that."""
COARSE = 0.1
"""A column that repeats this share of its values within groups would overlap so by chance."""
SHORT_PANEL = 0.05
"""Nickell's bias is about √(groups/rows in each) standard errors. Below this ratio it is slight."""
REPEATS = 4.0, 0.05
"""A noisy value repeats if it ties this many times more than its error allows, and this often."""
FALSE_ALARM = 0.01
"""The chance that a check warns of data that meet its assumption, over all its tests."""
FALSE_CONTRADICTION = 0.001
"""The same for saying that the data contradict the stated error, which rules out a scale."""
NEGATIVE_RESIDUAL = -3.1
"""A corrected residual variance this many standard errors below 0 has that chance."""
HARMFUL_CORRELATION = 0.1
"""An error with a smaller correlation biases an estimate by a few percent at most."""
MOST_ERRORS_COMPARED = 500
"""Validated columns whose errors are checked in pairs."""
FEW_REPLICATES = 30
"""An error variance on fewer degrees of freedom makes intervals too narrow."""
FEW_CLUSTERS = 40
"""With fewer effective clusters, intervals can be too narrow."""
UNEVEN = 0.8
"""Clusters that are worth less than this share of their number are called uneven."""
FEW_BLOCKS = 8
"""A Newey–West variance on fewer degrees of freedom is itself very uncertain."""
CLEAR_OFFSET = 4.0
"""Standard errors from 0 at which a mean residual shows that an intercept is missing."""
ROWS_PER_LARGE = 8
"""A regression with more than an eighth as many selected columns as rows overfits visibly."""
CLEAR_PERSISTENCE = 3.1
"""Standard errors that the residual's lag-one correlation must reach: a chance of 0.001."""
HARMFUL_PERSISTENCE = 0.1
"""A correlation between consecutive scores that adds a fifth to the variance of their sum."""
MISSED_BY_LAGS = 0.25
"""The share of a score's variance that may lie beyond the lags of a Newey–West variance."""
SORTED = 0.01
"""A response that falls, or rises, in fewer of its steps was sorted."""
UNCENTRED = 0.8
"""Without an intercept, a column with gaps is refused if its mean makes this share of its
square."""
REPEATED_INFLATION = 1.1
"""Copies of rows that add less than this factor to the variance are let pass."""
TELLING_COLUMNS = 4096
"""Rows that agree in this many columns are copies, so the rest of a wide file need not be read."""
FEWEST_COPIES = 5
"""And so are fewer copies than this."""
ALWAYS_COPIED = 0.95
"""Values are copies if they agree in this share of the cases in which chance would part them."""
MANY_MARKERS = 20
"""With this many two-valued columns, their error is taken to stand for misclassification."""
PARTS_ROWS = 200
"""The rows in which the response is compared with sums of other columns."""
MOST_PARTS = 8
"""The covariates that such a sum may have."""
PARTS_EXACT = 1e-3
"""The share of the response's variance that rounding may leave beside the sum."""
PARTS_PROGRESS = 0.9
"""A part of such a sum leaves less than this share of what was left before it."""
FEWEST_GAPS = 10
"""Fewer missing values, or dropped rows, show nothing of their cause."""
GAP_PAIRS = 300_000
"""Columns whose gaps are examined, times the columns that they are compared with."""
CLEAR_DROPPED = 2.8
"""The |z| at which dropped rows differ in the response: a chance of 0.005."""
DROPPED_CELLS = 20_000_000
"""Cells of the complete columns that this comparison may adjust for."""
MOST_UNPAIRED = 2000
"""Columns that are compared in pairs for being seldom observed together."""
SELDOM_TOGETHER = 20
"""Two columns that share fewer rows cannot be adjusted for each other."""
