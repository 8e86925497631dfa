"""The interior point's Newton system by sparse LU, for when many long windows overlap.

`elimination.pyx` costs the square of the number of open windows. Here each family has a running
total z, so that a window is a difference of two unknowns, and the system is sparse:

    | N + δ   0    −Dᵀ |   | y, π |       N: the ordinary rows' and the families' covariance
    |   0     δ_w   E  | · | y_w  |       π: each family's price in each period
    |  −D     Eᵀ    0  |   |  z   |       D: differences of z;  E: the windows

A link is one more ordinary row, whose δ is 1 / its weight.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ecdcore.base.arrays import Floats, Indices

_LONG = 8  # periods


class Pattern(NamedTuple):
    """As `Stages` has them."""

    row: Indices  # by term: its own row, or −1 if windows share it
    term_cell: Indices
    term_stop: Indices
    first_entry: Indices
    weight_of_cell: Indices  # by term: where cell 0's weight would be
    first_slice: Indices
    cell: Indices
    link_to: Indices
    link_from: Indices
    family_term: Indices
    row_family: Indices
    row_start: Indices
    row_stop: Indices
    first_share: Floats
    last_share: Floats


def _spans(first: Indices, stop: Indices) -> tuple[Indices, Indices]:
    """Each number in each span, after the span's own."""
    counts = stop - first
    span = np.arange(len(first), dtype=np.intp).repeat(counts)
    return span, np.arange(len(span), dtype=np.intp) + (stop - counts.cumsum())[span]


class CumulativeNewton:
    def __init__(self, pattern: Pattern) -> None:
        p, terms, slices = pattern, len(pattern.row), len(pattern.cell)
        first = p.first_slice[p.term_cell]
        term, k = _spans(first, p.first_slice[p.term_stop])
        self._has_entry = p.first_entry[term] >= 0
        self._entry = (p.first_entry - first)[term] + k
        self._weight = p.weight_of_cell[term] + p.cell[k]
        self._shape = terms, slices
        self._places = k, term.searchsorted(np.arange(terms + 1))
        self._links = self._changes(p.link_to, p) - self._changes(p.link_from, p)

        lengths, self._rows = p.row_stop - p.row_start, len(p.row_start)
        self._long, self._short = np.flatnonzero(lengths >= _LONG), np.flatnonzero(lengths < _LONG)
        windows = np.flatnonzero((lengths > 1) & (lengths < _LONG))
        n, t = _spans(p.row_start[windows], p.row_stop[windows])
        r, own = windows[n], np.flatnonzero(p.row >= 0)
        share = np.where(t == p.row_start[r], p.first_share[r], 1)
        share *= np.where(t == p.row_stop[r] - 1, p.last_share[r], 1)
        at = np.append(r, p.row[own]), np.append(p.family_term[t, p.row_family[r]], own)
        summed = sparse.csr_array((np.append(share, np.ones(len(own))), at), (self._rows, terms))

        # The terms that long windows share, family by family in order of time.
        family, start, stop = (each[self._long] for each in (p.row_family, p.row_start, p.row_stop))
        depth = np.zeros((p.family_term.shape[1], len(p.family_term) + 1), np.intp)
        np.add.at(depth, (family, start), 1)
        np.add.at(depth, (family, stop), -1)
        is_shared = depth.cumsum(axis=1)[:, :-1] > 0
        shared, total = p.family_term.T[is_shared], is_shared.cumsum().reshape(is_shared.shape) - 1
        self._sums = sparse.vstack(
            (summed[self._short], sparse.eye_array(terms, format="csr")[shared]), "csr"
        )
        opens, closes, count = total[family, start], total[family, stop - 1], len(shared)
        begin, end = p.first_share[self._long], p.last_share[self._long]
        places = np.array([closes, closes - 1, opens, opens - 1])
        weights = np.array([end, 1 - end, begin - 1, -begin]) * (places >= 0)
        at = np.tile(np.arange(len(opens)), 4), places.clip(0).ravel()
        self._windows = sparse.csr_array((weights.ravel(), at), (len(opens), count))
        self._windows.eliminate_zeros()
        self._differences = sparse.eye_array(count) - sparse.eye_array(count, k=-min(count, 1))

    @staticmethod
    def _changes(cells: Indices, pattern: Pattern) -> sparse.csr_array:
        link, k = _spans(pattern.first_slice[cells], pattern.first_slice[cells + 1])
        return sparse.csr_array((np.ones(len(k)), (link, k)), (len(cells), len(pattern.cell)))

    def factor(
        self,
        variance: Floats,
        link_weight: Floats,
        row_variance: Floats,
        entry_slope: Floats,
        weight: Floats,
    ) -> Floats:
        """Return something for each row that is 0 if nothing moves it."""
        slopes = np.where(
            self._has_entry,
            entry_slope.take(self._entry, mode="clip"),
            weight.take(self._weight, mode="clip"),
        )
        terms = sparse.csr_array((slopes, *self._places), self._shape)
        self._jacobian = sparse.vstack((self._links, self._sums @ terms), "csr")
        self._variance, self._link_weight = variance[: self._shape[1]].copy(), link_weight.copy()
        covariance = (self._jacobian * self._variance).tocsr() @ self._jacobian.T
        own = np.concatenate((1 / link_weight, row_variance[self._short]))
        prior, count = covariance.diagonal(), self._windows.shape[1]
        noise = np.append(own, np.zeros(count)) + 1e-15 * prior
        border = sparse.vstack((sparse.csr_array((len(own), count)), -self._differences))
        blocks: list[Any] = [
            [covariance + sparse.diags_array(noise), None, border],
            [None, sparse.diags_array(row_variance[self._long]), self._windows],
            [border.T, self._windows.T, None],
        ]
        self._matrix = sparse.block_array(blocks, format="csc")
        typical = np.sqrt((len(prior) > len(own) and np.median(prior[len(own) :])) or 1.0)
        size = np.sqrt((prior + noise)[: len(own)])
        self._scale = np.concatenate(
            (1 / size, np.full(count + len(self._long), 1 / typical), np.full(count, typical))
        )
        scaling = sparse.diags_array(self._scale)
        scaled = (scaling @ self._matrix @ scaling).tocsc()
        scaled.indices, scaled.indptr = (
            scaled.indices.astype(np.intc),
            scaled.indptr.astype(np.intc),
        )
        self._factors = splu(scaled, diag_pivot_thresh=0.01, relax=1, panel_size=1)  # it is thin
        moved = np.empty(self._rows)
        moved[self._short] = prior[len(link_weight) : len(own)]
        moved[self._long] = self._windows @ (prior[len(own) :] > 0).cumsum()
        return moved

    def solve(self, step: Floats, link_force: Floats, row_step: Floats, link_step: Floats) -> None:
        """In place, as `Elimination.solve`."""
        links, force = len(self._link_weight), step[: self._shape[1]]
        own, priced = links + len(self._short), self._jacobian.shape[0]
        wanted = np.zeros(self._matrix.shape[0])
        wanted[:priced] = self._jacobian @ (self._variance * force)
        wanted[:links] += link_force[:links] / self._link_weight
        wanted[links:own] += row_step[self._short]
        wanted[priced : priced + len(self._long)] = row_step[self._long]
        found = np.zeros(len(wanted))
        for _ in range(2):  # the second time, for what rounding left
            found += self._scale * self._factors.solve(
                self._scale * (wanted - self._matrix @ found)
            )
        force[:] = self._variance * (force - found[:priced] @ self._jacobian)
        link_step[:links] = (found[:links] - link_force[:links]) / self._link_weight
        row_step[self._short], row_step[self._long] = (
            found[links:own],
            found[priced:][: len(self._long)],
        )
