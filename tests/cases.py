"""Reference problems, with optima that were computed apart from optfilt."""

from typing import NamedTuple

import judge
import numpy as np
import pytest

from optfilt import (
    Band,
    BandpassSpec,
    BandstopSpec,
    FilterSpec,
    LinearPhaseFIR,
    LowpassSpec,
    MagnitudeFIR,
    MaxAttenuation,
    MinEnergy,
    MinRipple,
)


class Optimum(NamedTuple):
    designer: type
    order: int
    spec: FilterSpec
    objective: object
    value: float

    @property
    def name(self):
        return f"{self.designer.__name__}-{self.order}-{self.objective}-{self.spec.bands[0].stop}"

    def measured(self, f):
        """The objective, from freqz."""
        stops = [band for band in self.spec.bands if band.target == 0]
        if self.objective == MinEnergy():
            return sum(b.weight * judge.integral(f, b.start, b.stop) for b in stops)
        if self.objective == MaxAttenuation():
            return max(judge.peak(f, b.start, b.stop) for b in stops)
        return judge.deviation(f, self.spec.bands[0].start, self.spec.bands[0].stop)


def lowpass(wp, ws, pass_ripple=None, stop_ripple=None, **options):
    return LowpassSpec(wp, ws, pass_ripple=pass_ripple, stop_ripple=stop_ripple, **options)


_ONE_PERCENT = FilterSpec([Band(0, 0.12, lower=1 / 1.012, upper=1.012), Band.stopband(0.24, 1)])

# After Alkire and Vandenberghe.
BANDPASS = FilterSpec(
    [
        Band.stopband(0, 0.2, attenuation_db=13.2, weight=1 / 0.2),
        Band.passband(0.25, 0.45, ripple_db=1),
        Band.stopband(0.52, 1, attenuation_db=23, weight=1 / 0.48),
    ]
)

OPTIMA = [
    Optimum(MagnitudeFIR, 20, lowpass(0.2, 0.3, 0.1, 0.05), MinEnergy(), 6.60399e-5),
    Optimum(MagnitudeFIR, 20, lowpass(0.2, 0.3, None, 0.05), MinRipple(), 0.0376914),
    Optimum(MagnitudeFIR, 10, lowpass(0.4, 0.6, 0.1, 0.1), MinEnergy(), 3.21866e-5),
    Optimum(MagnitudeFIR, 20, lowpass(0.4, 0.6, 0.1, 0.1), MinEnergy(), 2.98258e-9),
    Optimum(MagnitudeFIR, 30, lowpass(0.4, 0.6, 0.1, 0.1), MinEnergy(), 1.14197e-13),
    Optimum(MagnitudeFIR, 40, lowpass(0.2, 0.25, 0.1, 0.05), MinEnergy(), 1.93566e-5),
    Optimum(MagnitudeFIR, 50, lowpass(0.2, 0.25, 0.1, 0.05), MinEnergy(), 1.94690e-6),
    Optimum(MagnitudeFIR, 100, lowpass(0.2, 0.3, 0.01), MaxAttenuation(), 10 ** (-159.48 / 20)),
    Optimum(MagnitudeFIR, 200, lowpass(0.2, 0.25, 0.01), MaxAttenuation(), 10 ** (-163.85 / 20)),
    Optimum(MagnitudeFIR, 500, lowpass(0.2, 0.215, 0.01), MaxAttenuation(), 10 ** (-120.93 / 20)),
    Optimum(LinearPhaseFIR, 20, lowpass(0.2, 0.3, None, 0.05), MinRipple(), 0.0775407),
    Optimum(LinearPhaseFIR, 50, lowpass(0.2, 0.25, 0.1, 0.05), MinEnergy(), 8.76504e-6),
    Optimum(LinearPhaseFIR, 20, _ONE_PERCENT, MaxAttenuation(), 0.125107),
    Optimum(LinearPhaseFIR, 40, _ONE_PERCENT, MaxAttenuation(), 2.91755e-3),
    Optimum(MagnitudeFIR, 24, BANDPASS, MinEnergy(), 0.0144188),
]

FM_PILOT = BandpassSpec((18500, 19500), (15000, 23000), ripple_db=1, attenuation_db=63, fs=120000)

#: name: (spec, least magnitude order, fewest linear-phase taps that scipy's remez reaches)
LEAST_ORDERS = {
    "textbook": (lowpass(0.3, 0.45, 0.008, 0.000832), 31, None),
    "formula falls short": (lowpass(0.01926, 0.26542, ripple_db=0.2015, attenuation_db=80), 26, 29),
    "decimator": (lowpass(20000, 24000, ripple_db=0.1, attenuation_db=100, fs=96000), 81, None),
    "deep": (lowpass(0.2, 0.3, ripple_db=0.1, attenuation_db=150), 98, None),
    "mains notch": (
        BandstopSpec((54.85, 65.15), (59.85, 60.15), ripple_db=0.0388, attenuation_db=53, fs=600),
        169,
        259,
    ),
    "mastering": (lowpass(20947.5, 22050, ripple_db=3, attenuation_db=175, fs=88200), 328, 357),
    "FM pilot": (FM_PILOT, None, 77),
}

G1 = np.array([0.3, -0.45, 1, 0.5, -0.2, 0.25, -0.1, 0.05])
G2 = np.array([0.25, -0.4, 1, 0.55, -0.25, 0.2, -0.1, 0.1])


def slow_if(is_long, value, **options):
    return pytest.param(value, marks=[pytest.mark.slow] if is_long else [], **options)


def seeds(count, *, quick, long=()):
    """The seeds of a sweep. The first few run with the quick tests, but for those that are long."""
    return [slow_if(seed >= quick or seed in long, seed) for seed in range(count)]
