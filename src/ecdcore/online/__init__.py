"""The arithmetic of an on-line step."""

from ecdcore import prefer_build

prefer_build(__path__)
