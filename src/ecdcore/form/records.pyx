# The compiled form. Pickles give fields by position, so a new one comes last and has a default.

import numpy as np


cdef class Record:
    """Read-only fields, which `fields` names. `records.pxd` says what each holds."""

    def replace(self, **changes):
        """A copy with these fields changed."""
        values = [changes.pop(name) if name in changes else getattr(self, name)
                  for name in self.fields]
        return type(self)(*values, **changes)

    def __reduce__(self):
        return type(self), tuple([getattr(self, name) for name in self.fields])


cdef class Shapes(Record):
    fields = ("origins", "is_nonconvex", "first_zone", "zones", "joint")

    def __cinit__(self, origins, is_nonconvex, first_zone, zones, joint):
        self.origins = origins
        self.is_nonconvex = is_nonconvex
        self.first_zone = first_zone
        self.zones = zones
        self.joint = joint


cdef class Fleet(Record):
    fields = ("companies", "first_column", "unit", "share", "first_segment", "column",
              "segment_start", "segment_end", "rates", "quantities", "curves", "om_cost",
              "typical_output", "shapes")

    def __cinit__(self, tuple companies, first_column, unit, share, first_segment, column,
                  segment_start, segment_end, rates, quantities, curves, om_cost, typical_output,
                  Shapes shapes=None):
        self.companies = companies
        self.first_column = first_column
        self.unit = unit
        self.share = share
        self.first_segment = first_segment
        self.column = column
        self.segment_start = segment_start
        self.segment_end = segment_end
        self.rates = rates
        self.quantities = quantities
        self.curves = curves
        self.om_cost = om_cost
        self.typical_output = typical_output
        self.shapes = shapes


cdef class Periods(Record):
    fields = ("hours", "load", "demand", "on", "p_min", "p_max", "low", "high", "fuel_price",
              "linked", "ramp_conflict", "excluded", "curve_of")

    def __cinit__(self, hours, load, demand, on, p_min, p_max, low, high, fuel_price,
                  linked=None, ramp_conflict=None, excluded=None, curve_of=None):
        self.hours = hours
        self.load = load
        self.demand = demand
        self.on = on
        self.p_min = p_min
        self.p_max = p_max
        self.low = low
        self.high = high
        self.fuel_price = fuel_price
        self.linked = linked
        self.ramp_conflict = ramp_conflict
        self.excluded = excluded
        self.curve_of = curve_of


cdef class Objective(Record):
    fields = ("quantity", "fuel_weight", "reciprocal_factors", "is_running_cost")

    def __cinit__(self, str quantity, fuel_weight=None, bint reciprocal_factors=False,
                  bint is_running_cost=False):
        self.quantity = quantity
        self.fuel_weight = fuel_weight
        self.reciprocal_factors = reciprocal_factors
        self.is_running_cost = is_running_cost


cdef class Windows(Record):
    """Every limit's windows, limit by limit."""

    fields = ("limit", "start", "stop", "min", "max", "counted", "before", "share", "edges",
              "times")

    def __cinit__(self, limit, start, stop, min, max, counted, before=None, share=None,
                  edges=None, times=None):
        self.limit = limit
        self.start = start
        self.stop = stop
        self.min = min
        self.max = max
        self.counted = counted
        self.before = counted if before is None else before
        self.share = np.ones(len(start)) if share is None else share
        self.edges = np.ones((len(start), 2)) if edges is None else edges
        self.times = np.zeros((len(start), 2)) if times is None else times


cdef class Rows(Record):
    fields = ("concave", "family", "start", "stop", "bound", "penalty", "scale", "window",
              "signs", "edges", "exclusion")

    def __cinit__(self, concave, family, start, stop, bound, penalty, scale, window, signs,
                  edges=None, exclusion=None):
        self.concave = concave
        self.family = family
        self.start = start
        self.stop = stop
        self.bound = bound
        self.penalty = penalty
        self.scale = scale
        self.window = window
        self.signs = signs
        self.edges = np.ones((len(start), 2)) if edges is None else edges
        self.exclusion = np.full(len(concave), -1) if exclusion is None else exclusion


cdef class Losses(Record):
    fields = ("matrix", "linear", "constant", "root", "least_eigenvalue", "most_eigenvalue")

    def __cinit__(self, matrix, linear, double constant, root, double least_eigenvalue,
                  double most_eigenvalue):
        self.matrix = matrix
        self.linear = linear
        self.constant = constant
        self.root = root
        self.least_eigenvalue = least_eigenvalue
        self.most_eigenvalue = most_eigenvalue


cdef class Ramps(Record):
    fields = ("up", "down", "initial")

    def __cinit__(self, up, down, initial):
        self.up = up
        self.down = down
        self.initial = initial


cdef class Reserves(Record):
    fields = ("cap", "is_up", "requirement")

    def __cinit__(self, cap, is_up, requirement):
        self.cap = cap
        self.is_up = is_up
        self.requirement = requirement


cdef class Flows(Record):
    fields = ("factors", "offset", "min", "max", "firm")

    def __cinit__(self, factors, offset, min, max, Py_ssize_t firm=0):
        self.firm = firm
        self.factors = factors
        self.offset = offset
        self.min = min
        self.max = max


cdef class Elastic(Record):
    """By period, the price per MWh at which a constraint gives way; infinite where it cannot."""

    fields = ("load", "security", "first_soft_period")

    def __cinit__(self, load, security, Py_ssize_t first_soft_period):
        self.load = load
        self.security = security
        self.first_soft_period = first_soft_period


cdef class Stores(Record):
    fields = ("charge_max", "discharge_max", "inflow", "least", "capacity", "charging",
              "discharging", "retention", "initial", "final", "final_price", "om_cost", "price",
              "delivery", "factors", "reserve_hours")

    def __cinit__(self, charge_max, discharge_max, inflow, least, capacity, charging, discharging,
                  retention, initial, final, final_price, om_cost, price, delivery, factors,
                  reserve_hours):
        self.charge_max = charge_max
        self.discharge_max = discharge_max
        self.inflow = inflow
        self.least = least
        self.capacity = capacity
        self.charging = charging
        self.discharging = discharging
        self.retention = retention
        self.initial = initial
        self.final = final
        self.final_price = final_price
        self.om_cost = om_cost
        self.price = price
        self.delivery = delivery
        self.factors = factors
        self.reserve_hours = reserve_hours


cdef class Extras(Record):
    fields = ("delivery", "weighting", "weights")

    def __cinit__(self, delivery, weighting, weights):
        self.delivery = delivery
        self.weighting = weighting
        self.weights = weights


cdef class Problem(Record):
    fields = ("case", "fleet", "periods", "terms", "objective", "windows", "rows", "losses",
              "ramps", "reserves", "flows", "elastic", "stores", "extras")

    def __cinit__(self, case, Fleet fleet not None, Periods periods not None, terms,
                  Objective objective not None, Windows windows not None, Rows rows not None,
                  Losses losses, Ramps ramps, Reserves reserves, Flows flows,
                  Elastic elastic=None, Stores stores=None, Extras extras=None):
        self.case = case
        self.fleet = fleet
        self.periods = periods
        self.terms = terms
        self.objective = objective
        self.windows = windows
        self.rows = rows
        self.losses = losses
        self.ramps = ramps
        self.reserves = reserves
        self.flows = flows
        self.elastic = elastic
        self.stores = stores
        self.extras = extras


cdef class WorkingRows(Record):
    """Constraints, then the rows that carry B's curvature, which have only the first six."""

    fields = ("kind", "which", "start", "stop", "first_share", "last_share", "bound", "penalty",
              "tolerance", "price")

    def __cinit__(self, kind, which, start, stop, first_share, last_share, bound, penalty,
                  tolerance, price):
        self.kind = kind
        self.which = which
        self.start = start
        self.stop = stop
        self.first_share = first_share
        self.last_share = last_share
        self.bound = bound
        self.penalty = penalty
        self.tolerance = tolerance
        self.price = price
