"""What every kernel shares."""

from ecdcore import prefer_build

prefer_build(__path__)
