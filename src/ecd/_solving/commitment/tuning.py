"""Every figure that sets the commitment search's effort. None of them can make an answer wrong.

They were chosen on the cases of `bench/commitments.py`. Effort is counted in steps and nodes, and
never in seconds, so that a run can be repeated.
"""

from typing import NamedTuple


class Tuning(NamedTuple):
    # The bundle method.
    most_passes: int = 400  # each time that it is taken up
    stall_passes: int = 40  # with next to no gain, after which it stops whatever it promises
    most_planes: int = 60  # its master problem grows as the cube of this
    plane_patience: int = 12  # iterations for which a plane with no weight is kept
    settling_retries: int = 2  # with a longer step, since a short one promises little too

    pool_rounds: int = 6  # of pricing afresh, with the lines that the fractional schedule breaks

    # The cores: the cells that the prices leave in doubt.
    small: int = 300  # open cells, for which the whole problem is as quick as a core
    narrow: float = 0.002  # a likely core's width, as a share of the prices
    wider: tuple[float, ...] = (0.01, 0.05, 0.3)  # tried in turn while there is no schedule
    typical_run_hours: float = 8.0  # turns such a width into a regret
    stand_ins: int = 8  # small units that are freed, in a period, for a large one that is half on
    worth_narrowing: int = 5000  # cells, above which fixed units' ranges are narrowed too
    least_swing: float = 0.08  # of λ, by which a unit whose commitment is fixed may be moved

    # The sweeps. HiGHS takes far longer over one large core than over its parts in turn.
    short: int = 60  # periods, up to which one narrow core is quicker than a sweep
    short_unlimited: int = 200  # the same, where no limit joins the periods
    stretch: int = 16  # periods
    long_stretch: int = 48
    shortest_stretch: int = 10
    stretch_cells: int = 120  # free ones, beyond which HiGHS slows abruptly
    most_stretch_cells: int = 1000
    sweep_regret: float = 0.1  # as a share of the gap
    price_spread: float = 0.15  # of a limit's price, between taking from other periods and leaving
    pushes: tuple[float, ...] = (1.3, 2, 6)  # on the limits' prices, while a sweep passes a limit

    # The tree.
    tree_passes: int = 3000
    tree_cells: int = 5000  # a larger case than this has fewer passes
    node_passes: int = 30  # a node starts from its parent's prices and planes
    deepest_dive: int = 12
    small_doubt: float = 0.2  # of the root's: a dive ends when no unit has more
    dive_patience: int = 5  # dives, which must close a quarter of what is left of the gap

    # HiGHS.
    likely_nodes: float = 2e5  # this and the next are divided by the number of free cells
    proof_nodes: float = 3e6
    stretch_nodes: int = 60
    likely_rounds: int = 6
    proof_rounds: int = 60
    most_proof_points: int = 12_000  # of the grids in the last core, unless there is a time limit
    fine_gap: float = 1e-4  # above this, a curve need be exact only at the outputs themselves
    rough_gap: float = 1e-3  # the least that is worth asking of a core that proves nothing
    nearly_full: float = 0.01  # of a period row's scale, within which it joins the cores

    # Other searches.
    baseline_gap: float = 0.001  # for a reduction's baseline
    diagnosis_gap: float = 1e-3
    diagnosis_effort: float = 0.3
    diagnosis_penalty: float = 1e3  # times the usual price, at which a constraint gives way


TUNING = Tuning()
