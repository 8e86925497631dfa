"""Periods that ramps, reserves or lines tie together."""

from ecdcore import prefer_build

prefer_build(__path__)
