"""Units that are not convex: their parts, envelopes and zones, and the search of one period."""

from ecdcore import prefer_build

prefer_build(__path__)
