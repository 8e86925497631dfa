# The search for the λ at which the offers meet a load: Newton's method inside a bracket.

from ecdcore.base.lanes cimport LANES, Lanes
from ecdcore.dispatch.supply cimport Offers

cdef struct Search:
    double need[LANES]  # in: MW wanted above the columns' minimum
    double tolerance[LANES]  # in: the rounding noise in `need`
    Lanes lam  # in: a guess, or NaN; out: the cost of one more MWh
    double shortfall[LANES]  # out: MW beyond reach; negative for a surplus
    double slack[LANES]  # out: a bound on the hourly cost above the best

cdef void search_lambda(Offers offers, Search* search, double reach) noexcept nogil
