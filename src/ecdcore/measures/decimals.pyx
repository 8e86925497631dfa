# Plain decimal numbers from cells of bytes, several times faster than numpy's conversion.

from libc.math cimport NAN

from ecdcore.base.lanes cimport empty, index


def plain_decimals(const unsigned char[:, ::1] cells):
    """NaN for an empty cell; None unless each other is up to 15 digits with at most one point.

    Both the digits and the power of ten are then exact, so one division rounds correctly.
    """
    result = empty(cells.shape[0])
    cdef double[::1] values = result
    cdef double digits, power
    cdef index row, n, count
    cdef unsigned char letter
    for row in range(cells.shape[0]):
        digits, power, count = 0, 0, 0
        for n in range(cells.shape[1]):
            letter = cells[row, n]
            if 48 <= letter <= 57 and count < 15:
                digits, power, count = 10 * digits + (letter - 48), 10 * power, count + 1
            elif letter == 46 and not power:
                power = 1
            elif letter or (power and not count):
                return None
            else:
                break
        values[row] = digits / max(power, 1) if count else NAN
    return result
