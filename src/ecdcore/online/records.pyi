from typing import Self

from ecdcore.base.arrays import Floats, Indices
from ecdcore.form.records import Record

class Belief(Record):
    terms: Floats
    hour: float
    mean: Floats
    gain: Floats
    covariance: Floats
    expected: float
    variance: float
    scale: float
    quick_hours: float
    def __init__(
        self,
        terms: Floats,
        hour: float,
        mean: Floats,
        gain: Floats,
        covariance: Floats,
        expected: float,
        variance: float,
        scale: float,
        quick_hours: float,
    ) -> None: ...
    def replace(
        self,
        *,
        terms: Floats = ...,
        hour: float = ...,
        mean: Floats = ...,
        gain: Floats = ...,
        covariance: Floats = ...,
        expected: float = ...,
        variance: float = ...,
        scale: float = ...,
        quick_hours: float = ...,
    ) -> Self: ...

class LimitMeters(Record):
    meters: Floats
    limit: Indices
    opening: Floats
    counts: Floats
    bound: Floats
    margin: Floats
    most_held: Floats
    beyond: Floats
    hours_beyond: Floats
    def __init__(
        self,
        meters: Floats,
        limit: Indices,
        opening: Floats,
        counts: Floats,
        bound: Floats,
        margin: Floats,
        most_held: Floats,
        beyond: Floats,
        hours_beyond: Floats,
    ) -> None: ...
    def replace(
        self,
        *,
        meters: Floats = ...,
        limit: Indices = ...,
        opening: Floats = ...,
        counts: Floats = ...,
        bound: Floats = ...,
        margin: Floats = ...,
        most_held: Floats = ...,
        beyond: Floats = ...,
        hours_beyond: Floats = ...,
    ) -> Self: ...

class Cushion(Record):
    interval: float
    sigmas: float
    absorbed: float
    most_of_room: float
    profile: Floats
    pace: Floats
    def __init__(
        self,
        interval: float,
        sigmas: float,
        absorbed: float,
        most_of_room: float,
        profile: Floats,
        pace: Floats,
    ) -> None: ...
    def replace(
        self,
        *,
        interval: float = ...,
        sigmas: float = ...,
        absorbed: float = ...,
        most_of_room: float = ...,
        profile: Floats = ...,
        pace: Floats = ...,
    ) -> Self: ...
