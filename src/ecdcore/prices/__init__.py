"""The search for the limits' prices, and the thesis's curtailing."""

from ecdcore import prefer_build

prefer_build(__path__)
