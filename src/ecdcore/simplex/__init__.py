"""The dual simplex method, for problems whose curves are all straight."""

from ecdcore import prefer_build

prefer_build(__path__)
