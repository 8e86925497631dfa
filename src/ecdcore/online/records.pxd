# What the on-line loop hands to the pacing kernel.

from ecdcore.form.records cimport Record


cdef class Belief(Record):
    cdef readonly object terms
    cdef readonly double hour  # the middle of it, in hours
    cdef readonly object mean
    cdef readonly object gain
    cdef readonly object covariance  # once this hour is known
    cdef readonly double expected  # this hour's error
    cdef readonly double variance  # of its surprise
    cdef readonly double scale
    cdef readonly double quick_hours  # over which an error that the terms do not explain fades


cdef class LimitMeters(Record):
    cdef readonly object meters  # by limit
    cdef readonly object limit
    cdef readonly object opening
    cdef readonly object counts
    cdef readonly object bound
    cdef readonly object margin
    cdef readonly object most_held
    cdef readonly object beyond
    cdef readonly object hours_beyond


cdef class Cushion(Record):
    cdef readonly double interval  # hours
    cdef readonly double sigmas
    cdef readonly double absorbed
    cdef readonly double most_of_room
    cdef readonly object profile  # LEAST and SWING of the pacer, by family and period
    cdef readonly object pace  # by limit and period: its quantity's hourly rate with no limit
