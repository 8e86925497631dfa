from collections.abc import Mapping
from typing import ClassVar, Self

from ecdcore.base.arrays import Flags, Floats, Indices

class Record:
    fields: ClassVar[tuple[str, ...]]

class Shapes(Record):
    origins: Floats
    is_nonconvex: Flags
    first_zone: Indices
    zones: Floats
    joint: Indices
    def __init__(
        self,
        origins: Floats,
        is_nonconvex: Flags,
        first_zone: Indices,
        zones: Floats,
        joint: Indices,
    ) -> None: ...
    def replace(
        self,
        *,
        origins: Floats = ...,
        is_nonconvex: Flags = ...,
        first_zone: Indices = ...,
        zones: Floats = ...,
        joint: Indices = ...,
    ) -> Self: ...

class Fleet(Record):
    companies: tuple[str, ...]
    first_column: Indices
    unit: Indices
    share: Floats
    first_segment: Indices
    column: Indices
    segment_start: Floats
    segment_end: Floats
    rates: Floats
    quantities: Mapping[str, int]
    curves: Floats
    om_cost: Floats
    typical_output: Floats
    shapes: Shapes | None
    def __init__(
        self,
        companies: tuple[str, ...],
        first_column: Indices,
        unit: Indices,
        share: Floats,
        first_segment: Indices,
        column: Indices,
        segment_start: Floats,
        segment_end: Floats,
        rates: Floats,
        quantities: Mapping[str, int],
        curves: Floats,
        om_cost: Floats,
        typical_output: Floats,
        shapes: Shapes | None = None,
    ) -> None: ...
    def replace(
        self,
        *,
        companies: tuple[str, ...] = ...,
        first_column: Indices = ...,
        unit: Indices = ...,
        share: Floats = ...,
        first_segment: Indices = ...,
        column: Indices = ...,
        segment_start: Floats = ...,
        segment_end: Floats = ...,
        rates: Floats = ...,
        quantities: Mapping[str, int] = ...,
        curves: Floats = ...,
        om_cost: Floats = ...,
        typical_output: Floats = ...,
        shapes: Shapes | None = ...,
    ) -> Self: ...

class Periods(Record):
    hours: Floats
    load: Floats
    demand: Floats
    on: Flags
    p_min: Floats
    p_max: Floats
    low: Floats
    high: Floats
    fuel_price: Floats
    linked: Flags | None
    ramp_conflict: tuple[int, int, float] | None
    excluded: Flags | None
    curve_of: Indices | None
    def __init__(
        self,
        hours: Floats,
        load: Floats,
        demand: Floats,
        on: Flags,
        p_min: Floats,
        p_max: Floats,
        low: Floats,
        high: Floats,
        fuel_price: Floats,
        linked: Flags | None = ...,
        ramp_conflict: tuple[int, int, float] | None = ...,
        excluded: Flags | None = ...,
        curve_of: Indices | None = None,
    ) -> None: ...
    def replace(
        self,
        *,
        hours: Floats = ...,
        load: Floats = ...,
        demand: Floats = ...,
        on: Flags = ...,
        p_min: Floats = ...,
        p_max: Floats = ...,
        low: Floats = ...,
        high: Floats = ...,
        fuel_price: Floats = ...,
        linked: Flags | None = ...,
        ramp_conflict: tuple[int, int, float] | None = ...,
        excluded: Flags | None = ...,
        curve_of: Indices | None = ...,
    ) -> Self: ...

class Objective(Record):
    quantity: str
    fuel_weight: Floats | None
    reciprocal_factors: bool
    is_running_cost: bool
    def __init__(
        self,
        quantity: str,
        fuel_weight: Floats | None = ...,
        reciprocal_factors: bool = ...,
        is_running_cost: bool = ...,
    ) -> None: ...
    def replace(
        self,
        *,
        quantity: str = ...,
        fuel_weight: Floats | None = ...,
        reciprocal_factors: bool = ...,
        is_running_cost: bool = ...,
    ) -> Self: ...

class Windows(Record):
    limit: Indices
    start: Indices
    stop: Indices
    min: Floats
    max: Floats
    counted: Floats
    before: Floats
    share: Floats
    edges: Floats
    times: Floats
    def __init__(
        self,
        limit: Indices,
        start: Indices,
        stop: Indices,
        min: Floats,
        max: Floats,
        counted: Floats,
        before: Floats = ...,
        share: Floats = ...,
        edges: Floats = ...,
        times: Floats = ...,
    ) -> None: ...
    def replace(
        self,
        *,
        limit: Indices = ...,
        start: Indices = ...,
        stop: Indices = ...,
        min: Floats = ...,
        max: Floats = ...,
        counted: Floats = ...,
        before: Floats = ...,
        share: Floats = ...,
        edges: Floats = ...,
        times: Floats = ...,
    ) -> Self: ...

class Rows(Record):
    concave: Flags
    family: Indices
    start: Indices
    stop: Indices
    bound: Floats
    penalty: Floats
    scale: Floats
    window: Indices
    signs: Floats
    edges: Floats
    exclusion: Indices
    def __init__(
        self,
        concave: Flags,
        family: Indices,
        start: Indices,
        stop: Indices,
        bound: Floats,
        penalty: Floats,
        scale: Floats,
        window: Indices,
        signs: Floats,
        edges: Floats = ...,
        exclusion: Indices = ...,
    ) -> None: ...
    def replace(
        self,
        *,
        concave: Flags = ...,
        family: Indices = ...,
        start: Indices = ...,
        stop: Indices = ...,
        bound: Floats = ...,
        penalty: Floats = ...,
        scale: Floats = ...,
        window: Indices = ...,
        signs: Floats = ...,
        edges: Floats = ...,
        exclusion: Indices = ...,
    ) -> Self: ...

class Losses(Record):
    matrix: Floats
    linear: Floats
    constant: float
    root: Floats
    least_eigenvalue: float
    most_eigenvalue: float
    def __init__(
        self,
        matrix: Floats,
        linear: Floats,
        constant: float,
        root: Floats,
        least_eigenvalue: float,
        most_eigenvalue: float,
    ) -> None: ...
    def replace(
        self,
        *,
        matrix: Floats = ...,
        linear: Floats = ...,
        constant: float = ...,
        root: Floats = ...,
        least_eigenvalue: float = ...,
        most_eigenvalue: float = ...,
    ) -> Self: ...

class Ramps(Record):
    up: Floats
    down: Floats
    initial: Floats
    def __init__(self, up: Floats, down: Floats, initial: Floats) -> None: ...
    def replace(self, *, up: Floats = ..., down: Floats = ..., initial: Floats = ...) -> Self: ...

class Reserves(Record):
    cap: Floats
    is_up: Flags
    requirement: Floats
    def __init__(self, cap: Floats, is_up: Flags, requirement: Floats) -> None: ...
    def replace(
        self, *, cap: Floats = ..., is_up: Flags = ..., requirement: Floats = ...
    ) -> Self: ...

class Flows(Record):
    factors: Floats
    offset: Floats
    min: Floats
    max: Floats
    firm: int
    def __init__(
        self, factors: Floats, offset: Floats, min: Floats, max: Floats, firm: int = 0
    ) -> None: ...
    def replace(
        self,
        *,
        factors: Floats = ...,
        offset: Floats = ...,
        min: Floats = ...,
        max: Floats = ...,
        firm: int = ...,
    ) -> Self: ...

class Elastic(Record):
    load: Floats
    security: Floats
    first_soft_period: int
    def __init__(self, load: Floats, security: Floats, first_soft_period: int) -> None: ...
    def replace(
        self, *, load: Floats = ..., security: Floats = ..., first_soft_period: int = ...
    ) -> Self: ...

class Stores(Record):
    charge_max: Floats
    discharge_max: Floats
    inflow: Floats
    least: Floats
    capacity: Floats
    charging: Floats
    discharging: Floats
    retention: Floats
    initial: Floats
    final: Floats
    final_price: float
    om_cost: Floats
    price: Floats
    delivery: Floats
    factors: Floats
    reserve_hours: Floats
    def __init__(
        self,
        charge_max: Floats,
        discharge_max: Floats,
        inflow: Floats,
        least: Floats,
        capacity: Floats,
        charging: Floats,
        discharging: Floats,
        retention: Floats,
        initial: Floats,
        final: Floats,
        final_price: float,
        om_cost: Floats,
        price: Floats,
        delivery: Floats,
        factors: Floats,
        reserve_hours: Floats,
    ) -> None: ...
    def replace(
        self,
        *,
        charge_max: Floats = ...,
        discharge_max: Floats = ...,
        inflow: Floats = ...,
        least: Floats = ...,
        capacity: Floats = ...,
        charging: Floats = ...,
        discharging: Floats = ...,
        retention: Floats = ...,
        initial: Floats = ...,
        final: Floats = ...,
        final_price: float = ...,
        om_cost: Floats = ...,
        price: Floats = ...,
        delivery: Floats = ...,
        factors: Floats = ...,
        reserve_hours: Floats = ...,
    ) -> Self: ...

class Extras(Record):
    delivery: Floats
    weighting: Indices
    weights: Floats
    def __init__(self, delivery: Floats, weighting: Indices, weights: Floats) -> None: ...
    def replace(
        self, *, delivery: Floats = ..., weighting: Indices = ..., weights: Floats = ...
    ) -> Self: ...

class Problem(Record):
    case: object
    fleet: Fleet
    periods: Periods
    terms: Floats
    objective: Objective
    windows: Windows
    rows: Rows
    losses: Losses | None
    ramps: Ramps | None
    reserves: Reserves | None
    flows: Flows | None
    elastic: Elastic | None
    stores: Stores | None
    extras: Extras | None
    def __init__(
        self,
        case: object,
        fleet: Fleet,
        periods: Periods,
        terms: Floats,
        objective: Objective,
        windows: Windows,
        rows: Rows,
        losses: Losses | None,
        ramps: Ramps | None,
        reserves: Reserves | None,
        flows: Flows | None,
        elastic: Elastic | None = ...,
        stores: Stores | None = None,
        extras: Extras | None = None,
    ) -> None: ...
    def replace(
        self,
        *,
        case: object = ...,
        fleet: Fleet = ...,
        periods: Periods = ...,
        terms: Floats = ...,
        objective: Objective = ...,
        windows: Windows = ...,
        rows: Rows = ...,
        losses: Losses | None = ...,
        ramps: Ramps | None = ...,
        reserves: Reserves | None = ...,
        flows: Flows | None = ...,
        elastic: Elastic | None = ...,
        stores: Stores | None = ...,
        extras: Extras | None = ...,
    ) -> Self: ...

class WorkingRows(Record):
    kind: Indices
    which: Indices
    start: Indices
    stop: Indices
    first_share: Floats
    last_share: Floats
    bound: Floats
    penalty: Floats
    tolerance: Floats
    price: Floats
    def __init__(
        self,
        kind: Indices,
        which: Indices,
        start: Indices,
        stop: Indices,
        first_share: Floats,
        last_share: Floats,
        bound: Floats,
        penalty: Floats,
        tolerance: Floats,
        price: Floats,
    ) -> None: ...
    def replace(
        self,
        *,
        kind: Indices = ...,
        which: Indices = ...,
        start: Indices = ...,
        stop: Indices = ...,
        first_share: Floats = ...,
        last_share: Floats = ...,
        bound: Floats = ...,
        penalty: Floats = ...,
        tolerance: Floats = ...,
        price: Floats = ...,
    ) -> Self: ...
