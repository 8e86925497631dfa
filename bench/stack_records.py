"""Synthetic hourly stack records, and the time and memory that reading them takes."""

import subprocess
import sys
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from timing import shown, table, times

HEADER = (
    "State,Facility Name,Facility ID,Unit ID,Associated Stacks,Date,Hour,Operating Time,"
    "Gross Load (MW),Steam Load (1000 lb/hr),SO2 Mass (lbs),SO2 Mass Measure Indicator,"
    "SO2 Rate (lbs/mmBtu),SO2 Rate Measure Indicator,CO2 Mass (short tons),"
    "CO2 Mass Measure Indicator,CO2 Rate (short tons/mmBtu),CO2 Rate Measure Indicator,"
    "NOx Mass (lbs),NOx Mass Measure Indicator,NOx Rate (lbs/mmBtu),NOx Rate Measure Indicator,"
    "Heat Input (mmBtu),Heat Input Measure Indicator,Primary Fuel Type,Unit Type,Program Code"
)


def lines(units: int, days: int) -> Iterator[str]:
    """Unit n burns 100 + (7 + n % 4)·P + 0.002·P² from 06:30 to 22:00, and is off otherwise."""
    yield HEADER
    rng = np.random.default_rng(0)
    for n in range(units):
        for day in range(days):
            start = f'TX,"Works {n // 2}, Ltd",{100 + n // 2},0{n % 2},,'
            start += str(date(2025, 1, 1) + timedelta(day))
            for hour, mw in enumerate(rng.integers(80, 300, 24).tolist()):
                time = 0.5 if hour == 6 else float(6 < hour < 22)
                heat = time * (100 + (7 + n % 4) * mw + 0.002 * mw * mw)
                running = (
                    f"{mw},,{heat / 1000:.4f},Measured,0.001,Calculated,{0.06 * heat:.4f},Measured,"
                    f"0.06,Calculated,{time * mw * (4 - n % 4) / 10:.4f},Measured,0.02,Measured,"
                    f"{heat:.4f},Measured"
                )
                amounts = running if time else "," * 15
                yield f'{start},{hour},{time},{amounts},Gas,Boiler,"ARP, CSNOX"'


def _measured(module: str, call: str) -> tuple[float, float]:
    """Seconds, and the most MiB beyond what the imports take."""
    script = (
        f"import {module}, scipy.optimize, time, re\n"
        "peak = lambda: int(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])\n"
        f"before, began = peak(), time.perf_counter(); {call}\n"
        "print(time.perf_counter() - began, (peak() - before) / 1024)"
    )
    seconds, memory = subprocess.check_output(
        [sys.executable, "-W", "ignore", "-c", script]
    ).split()
    return float(seconds), float(memory)


def report(is_quick: bool) -> str:
    units = 6 if is_quick else 342
    with TemporaryDirectory() as folder:
        path = Path(folder, "records.csv")
        with path.open("w") as file:
            file.writelines(line + "\n" for line in lines(units, 365))
        calls = (
            ("ecd", f"ecd.read_cems({str(path)!r}, 3)"),
            ("pandas", f"pandas.read_csv({str(path)!r})"),
        )
        rounds = [[_measured(*call) for call in calls] for _ in range(1 if is_quick else 5)]
    ours, theirs = np.median(rounds, axis=0).tolist()
    ratios = [a / b for a, b in zip(ours, theirs, strict=True)]
    rows = [
        ["Time", shown(ours[0]), shown(theirs[0]), times(ratios[0])],
        [
            "Memory",
            *(f"{m[1]:,.0f} MiB" for m in (ours, theirs)),
            times(ratios[1]),
        ],
    ]
    header = [f"{units * 8760:,} synthetic rows", "`read_cems`, fits included", "`pandas.read_csv`"]
    return table([*header, "Ratio"], rows)
