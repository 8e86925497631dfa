# One curve of each column, cut into convex and concave parts, with its zones left out.

cimport cython

from ecdcore.base.lanes cimport index
from ecdcore.form.curves cimport CurveTable

cdef struct Part:
    double start, end, first, last, first_slope, last_slope  # MW; the values and slopes there
    index segment  # −1 for a straight part that is no curve's
    index run  # shared by neighbours that are convex together; −1 for a concave part

cdef struct Point:
    double mw, value
    index part


@cython.final
cdef class Parts:
    cdef CurveTable table
    cdef index curve
    cdef const index[::1] first_zone
    cdef const double[:, ::1] zones
    cdef index[::1] first, stop  # each column's parts
    cdef double[:, ::1] memory
    cdef bint is_exact  # false once a column has had more parts than room
    cdef double work

    cdef void cut(self, index i, double low, double high) noexcept nogil
    cdef void cut_stretch(self, index i, double low, double high) noexcept nogil
    cdef bint split_hump(self, index i, index s, double low, double high) noexcept nogil
    cdef void split(self, index i, index s, double low, double high, double error) noexcept nogil
    cdef void append(self, index i, index s, double low, double high, bint is_convex) noexcept nogil
    cdef void bend_range(self, index s, double low, double high, double* least,
                         double* most) noexcept nogil
    cdef void clip(self, Parts whole, index i, double low, double high) noexcept nogil
    cdef double value(self, index p, double mw) noexcept nogil
    cdef double slope(self, index p, double mw) noexcept nogil
    cdef index holding(self, index i, double mw) noexcept nogil
    cdef Point best(self, index first, index last, double slope) noexcept nogil
    cdef double stationary(self, index p, double slope) noexcept nogil
    cdef double nearest_break(self, index p, index first, index last, double mw) noexcept nogil
    cdef bint is_rippled(self, index s) noexcept nogil

    cdef inline Part* at(self, index p) noexcept nogil:
        return <Part*>&self.memory[p, 0]

    cdef inline Point start_of(self, index p) noexcept nogil:
        return Point(self.at(p).start, self.at(p).first, p)

    cdef inline Point end_of(self, index p) noexcept nogil:
        return Point(self.at(p).end, self.at(p).last, p)

    cdef inline bint is_smooth(self, const Point* a, const Point* b) noexcept nogil:
        """The curve is convex, and free of zones, from one to the other."""
        return self.at(a.part).run == self.at(b.part).run >= 0
