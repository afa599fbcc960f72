"""What the search for a chain of stages saves, and what it takes."""

from typing import Any

from timing import print_table, timed

import optfilt

REQUESTS = {
    "÷48 from 1474.56 MHz": (1474.56, 30.72, 10, 20.72, 0.001, 90),
    "÷8": (2, 0.25, 0.11, 0.12, 0.02, 60),
    "÷64": (2, 2 / 64, 0.0125, 0.015625, 0.1, 100),
    "192 to 44.1 kHz": (192_000, 44_100, 20_000, 24_100, 0.01, 80),
    "44.1 to 48 kHz, 140 dB": (44_100, 48_000, 20_000, 22_050, 0.01, 140),
}


def _row(name: str) -> list[Any]:
    *rates, ripple_db, attenuation_db = REQUESTS[name]
    spec = optfilt.ResamplerSpec(*rates, ripple_db=ripple_db, attenuation_db=attenuation_db)
    chain, single = (
        timed(optfilt.Multistage().design, spec),
        timed(optfilt.Multistage(max_stages=1).design, spec),
    )
    stages = " · ".join(f"{stage.up}/{stage.down}" for stage in chain.answer.stages)
    costs = f"{chain.answer.multiplications:.4g}", single.answer.multiplications
    return [name, stages, *costs, chain.seconds, chain.seconds / single.seconds]


def table() -> None:
    header = [
        "Request",
        "Stages",
        "Multiplications",
        "In one stage",
        "Search, s",
        "Ratio to one stage's design",
    ]
    print_table(header, map(_row, REQUESTS))
