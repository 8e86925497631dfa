# cython: boundscheck=True, initializedcheck=True
"""The kernels with every index checked, for tests."""

include "kernels.pxi"
