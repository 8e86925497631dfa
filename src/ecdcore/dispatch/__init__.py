"""Each period at given prices: the λ search, the merit order and penalty factors."""

from ecdcore import prefer_build

prefer_build(__path__)
