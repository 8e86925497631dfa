# The energy that a schedule leaves in each store. Arrays are shaped (period, store).

from libc.math cimport copysign, fabs, pow

from ecdcore.base.lanes cimport clamp, empty, index


cdef inline double gain(double mw, double charging, double discharging) noexcept nogil:
    """MWh an hour that an output adds to the store."""
    return -mw / discharging if mw > 0 else -mw * charging


def trace_energy(stores, const double[::1] hours, double[:, ::1] output,
                 const double[:, ::1] floor, const double[:, ::1] top, double slack, bint repairs):
    """Return the MWh at each period's end, and the MW spilt, with as little spilt as can be.

    Up to `slack` MWh a period are put down to rounding. With `repairs`, an output that would take a
    store past `floor` or `top` is changed in place, as far as its power allows.
    """
    cdef const double[:, ::1] inflow = stores.inflow, most_in = stores.charge_max
    cdef const double[:, ::1] most_out = stores.discharge_max
    cdef const double[::1] retention = stores.retention, initial = stores.initial
    cdef const double[::1] charging = stores.charging, discharging = stores.discharging
    arrays = empty((2, output.shape[0], output.shape[1]))
    cdef double[:, ::1] energy = arrays[0], spill = arrays[1]
    cdef double[::1] needed = empty(output.shape[0])
    cdef double held, kept, least, most, miss, rate
    cdef index t, s
    for s in range(output.shape[1]):
        # First the most that it may hold, for its later charging to fit, and the least from which
        # it can keep its later floors.
        least, most = 0, top[output.shape[0] - 1, s]
        for t in range(output.shape[0] - 1, -1, -1):
            energy[t, s] = most = min(most, top[t, s])
            needed[t] = least = max(least, floor[t, s])
            kept = pow(retention[s], hours[t]) + 1e-300
            most += slack - hours[t] * gain(output[t, s], charging[s], discharging[s])
            least -= hours[t] * (inflow[t, s] + charging[s] * most_in[t, s])
            least, most = min(least / kept, top[max(t - 1, 0), s]), most / kept
        held = initial[s]
        for t in range(output.shape[0]):
            kept = held * pow(retention[s], hours[t])
            rate = gain(output[t, s], charging[s], discharging[s])
            least = kept + hours[t] * rate
            miss = max(needed[t] - least - hours[t] * inflow[t, s], 0) - max(least - top[t, s], 0)
            if repairs and fabs(miss) > slack:
                # A slight miss moves the output as little as it can, for the load still to balance.
                rate += (miss - copysign(slack, miss) * (fabs(miss) < 100 * slack)) / hours[t]
                output[t, s] = clamp(-rate / charging[s] if rate > 0 else -rate * discharging[s],
                                     -most_in[t, s], most_out[t, s])
                least = kept + hours[t] * gain(output[t, s], charging[s], discharging[s])
            most = least + hours[t] * inflow[t, s]
            held = clamp(max(energy[t, s], floor[t, s]), least - slack, most)
            held = min(floor[t, s], most + slack) if held < floor[t, s] else held
            energy[t, s], spill[t, s] = held, clamp((most - held) / hours[t], 0, inflow[t, s])
    return arrays[0], arrays[1]


def fullest(stores, const double[::1] hours, double share):
    """The MWh held if each store charges at this share of its power all the time."""
    cdef const double[:, ::1] inflow = stores.inflow, most_in = stores.charge_max
    cdef const double[::1] retention = stores.retention, initial = stores.initial
    cdef const double[::1] charging = stores.charging, capacity = stores.capacity
    result = empty((inflow.shape[0], inflow.shape[1]))
    cdef double[:, ::1] energy = result
    cdef index t, s
    for s in range(inflow.shape[1]):
        for t in range(inflow.shape[0]):
            energy[t, s] = min(
                (energy[t - 1, s] if t else initial[s]) * pow(retention[s], hours[t])
                + hours[t] * (inflow[t, s] + share * charging[s] * most_in[t, s]), capacity[s])
    return result
