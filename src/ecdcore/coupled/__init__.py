"""Periods that links or rows tie together."""

from ecdcore import prefer_build

prefer_build(__path__)
