"""How near is near enough. A tolerance that two modules share is defined here, and only here."""

# What `optimal` promises. Each is far below what a meter or a ledger can see, and far enough above
# the rounding of a sum of a million terms for a method to reach.
GAP_TOLERANCE = 1e-8  # relative to the objective
MW_TOLERANCE = 1e-6
LIMIT_TOLERANCE = 1e-8  # relative to a row's scale

# What the kernels aim for, so that their rounding stays inside the promises.
ROW_AIM = 0.01 * LIMIT_TOLERANCE
MW_AIM = 0.01 * MW_TOLERANCE

# MW. An interior point leaves outputs this near a knot or a limit, so they count as at it.
KNOT_TOLERANCE = 1e-5

# Times are sums of periods' lengths, so twelve periods of five minutes may fall short of an hour.
TIME_TOLERANCE = 1e-6
