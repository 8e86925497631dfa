"""The compiled problem, as types that Python and the kernels both check."""

from ecdcore import prefer_build

prefer_build(__path__)
