"""A MATPOWER case with linear costs as a sparse bus-angle model, for HiGHS."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
from peers import Highs
from scipy import sparse

from ecd._formats.foreign.matlab import assignments


def bus_angle_peer(path: Path, presolve: str) -> Highs:
    fields = assignments(path.read_text("utf-8"))
    bus, on = fields["bus"], fields["gen"][:, 7] > 0
    gen, cost = fields["gen"][on], fields["gencost"][on]
    branch = fields["branch"][fields["branch"][:, 10] > 0]

    def at(numbers: np.ndarray) -> sparse.csr_matrix:
        return sparse.identity(len(bus), format="csr")[bus[:, 0].searchsorted(numbers)]

    incidence = at(branch[:, 0]) - at(branch[:, 1])
    susceptance = 1 / (branch[:, 3] * np.where(branch[:, 8] == 0, 1, branch[:, 8]))
    flow = sparse.diags(susceptance) @ incidence
    shifted = -susceptance * np.radians(branch[:, 9]) * fields["baseMVA"].item()
    rating = np.where(branch[:, 5] > 0, branch[:, 5], np.inf)
    demand, angle = bus[:, 2] + bus[:, 4], np.where(bus[:, 1] == 3, 0, np.inf)
    rows = [[cost[None, :, 5], None], [at(gen[:, 0]).T, -incidence.T @ flow], [None, flow]]
    form = SimpleNamespace(
        linear=sparse.bmat(rows, "csr"),
        constant=np.concatenate(([cost[:, 6].sum()], -incidence.T @ shifted, shifted)),
        lower=np.concatenate(([0], demand, -rating)),
        upper=np.concatenate(([0], demand, rating)),
        x_lower=np.concatenate((gen[:, 9], -angle)),
        x_upper=np.concatenate((gen[:, 8], angle)),
    )
    return Highs(form, presolve=presolve)
