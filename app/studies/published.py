"""Figures printed in J. Hain and T. Fischer, "Valuation Algorithms for Structural Models of
Financial Interconnectedness". They are shown beside ours and enter no calculation."""

SIZES = (5, 10, 25, 50, 100, 200)
LAGS = (2, 3, 4, 5, 6, 7)
SYSTEMS = 1000
EPSILON = 1e-3

# Table 1: wrong first trials of Algorithm 7, in percent, for lags 2 to 7.
_BY_SIZE = {
    (5, "picard"): (9.652, 3.111, 1.170, 0.500, 0.230, 0.104),
    (5, "elsinger"): (3.452, 0.718, 0.159, 0.037, 0.022, 0.007),
    (5, "hybrid"): (0.156, 0.015, 0.004, 0, 0, 0),
    (10, "picard"): (4.574, 1.452, 0.529, 0.196, 0.089, 0.048),
    (10, "elsinger"): (1.256, 0.111, 0.015, 0.004, 0, 0),
    (10, "hybrid"): (0.233, 0.004, 0, 0, 0, 0),
    (25, "picard"): (8.608, 2.730, 1.063, 0.455, 0.207, 0.067),
    (25, "elsinger"): (2.819, 0.348, 0.041, 0.004, 0, 0),
    (25, "hybrid"): (0.533, 0, 0, 0, 0, 0),
    (50, "picard"): (10.596, 3.122, 1.111, 0.482, 0.189, 0.078),
    (50, "elsinger"): (3.300, 0.389, 0.041, 0.007, 0, 0),
    (50, "hybrid"): (0.537, 0.011, 0, 0, 0, 0),
    (100, "picard"): (11.359, 3.385, 1.211, 0.478, 0.2, 0.093),
    (100, "elsinger"): (3.233, 0.411, 0.044, 0.007, 0, 0),
    (100, "hybrid"): (0.404, 0.007, 0, 0, 0, 0),
    (200, "picard"): (11.485, 3.230, 1.111, 0.419, 0.167, 0.063),
    (200, "elsinger"): (2.870, 0.322, 0.022, 0.007, 0, 0),
    (200, "hybrid"): (0.267, 0.007, 0, 0, 0, 0),
}
ERROR_RATE_BY_SIZE = {
    (size, step, lag): percent / 100
    for (size, step), row in _BY_SIZE.items()
    for lag, percent in zip(LAGS, row, strict=True)
}

LAG_DEBT = 1.5
LAG_DEBT_INTEGRATIONS = (0.1, 0.5, 0.9)
LAG_EQUITY_INTEGRATIONS = (0.05, 0.25, 0.45)
# The third axis is the weight of the ring.
LAG_AXES = (LAG_DEBT_INTEGRATIONS, LAG_EQUITY_INTEGRATIONS, (0.0, 0.5, 1.0))

# Table 2: the same over all sizes. Rows are debt and columns equity integration.
_BY_INTEGRATION = {
    ("picard", 2): ((2.60, 4.65, 7.64), (8.53, 19.64, 35.83), (1.31, 2.47, 1.75)),
    ("picard", 3): ((0.22, 0.54, 1.41), (1.72, 5.58, 14.62), (0.14, 0.73, 0.57)),
    ("elsinger", 2): ((2.16, 2.34, 2.51), (6.24, 6.07, 5.60), (0.29, 0.13, 0.06)),
    ("elsinger", 3): ((0.19, 0.19, 0.18), (1.07, 0.91, 0.86), (0.03, 0.02, 0)),
    ("hybrid", 2): ((0.02, 0.13, 0.24), (0.22, 0.96, 1.59), (0.04, 0, 0)),
    ("hybrid", 3): ((0, 0, 0), (0, 0.01, 0.04), (0, 0, 0)),
}
ERROR_RATE_BY_INTEGRATION = {
    (debt, equity, step, lag): percent / 100
    for (step, lag), table in _BY_INTEGRATION.items()
    for debt, row in zip(LAG_DEBT_INTEGRATIONS, table, strict=True)
    for equity, percent in zip(LAG_EQUITY_INTEGRATIONS, row, strict=True)
}

EFFICIENCY_AXES = (
    (1.0, 1.5, 2.0, 2.5, 3.0),  # debt
    (0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95),  # integration of debt
    (0.025, 0.1, 0.175, 0.25, 0.325, 0.4, 0.475),  # integration of equity
)

# The last table of the appendix: median iterations and linear solves for each of SIZES.
_MEDIANS = {
    "picard-decreasing": ((6, 7, 8, 8, 9, 9), ()),
    "picard-increasing": ((8, 9, 10, 10, 11, 11), ()),
    "elsinger-decreasing": ((4, 5, 5, 5, 5, 6), (5, 6, 8, 9, 10, 12)),
    "elsinger-increasing": ((4, 5, 6, 6, 7, 7), (6, 7, 9, 11, 12, 13)),
    "hybrid-decreasing": ((2, 3, 3, 3, 3, 3), (5, 7, 8, 9, 11, 11)),
    "hybrid-increasing": ((2, 3, 3, 3, 3, 3), (4, 4, 4, 5, 6, 8)),
    "trial-picard-decreasing": ((2, 2, 2, 3, 3, 3), (1, 1, 1, 1, 1, 1)),
    "trial-picard-increasing": ((2, 3, 3, 4, 4, 5), (1, 1, 1, 1, 1, 1)),
    "trial-elsinger-decreasing": ((1, 1, 1, 1, 2, 2), (3, 3, 5, 5, 5, 7)),
    "trial-elsinger-increasing": ((1, 1, 2, 2, 2, 3), (3, 4, 5, 7, 7, 8)),
    "trial-hybrid-decreasing": ((1, 1, 1, 1, 2, 2), (4, 4, 6, 6, 7, 8)),
    "trial-hybrid-increasing": ((1, 1, 2, 2, 2, 2), (3, 4, 4, 5, 6, 7)),
    "sandwich-picard": ((1, 1, 2, 2, 3, 3), ()),
    "sandwich-elsinger": ((0, 1, 1, 1, 2, 2), (4, 4, 6, 8, 8, 12)),
    "sandwich-hybrid": ((0, 1, 1, 1, 1, 1), (4, 4, 5, 6, 8, 7)),
}
MEDIAN_ITERATIONS, MEDIAN_LINEAR_SOLVES = (
    {
        (size, method): float(median)
        for method, rows in _MEDIANS.items()
        for size, median in zip(SIZES, rows[column], strict=False)
    }
    for column in (0, 1)
)
