"""A user's own spec, objective, designer and factorizer, from public names alone."""

import pickle

import judge
import numpy as np
import pytest
from cases import lowpass
from scipy import signal

from optfilt import (
    Band,
    ConvergenceError,
    DesignedFilter,
    Designer,
    Factorizer,
    FilterSpec,
    IntegralCost,
    Kolmogorov,
    LinearPhaseFIR,
    MagnitudeFIR,
    MinEnergy,
    Objective,
    PeakCost,
    SpecError,
)


class ThreeTones(FilterSpec):
    def __init__(self, centres, width, fs):
        self.centres = centres
        bands, edge = [], 0
        for centre in centres:
            bands.append(Band.stopband(edge, centre - 3 * width, attenuation_db=60))
            bands.append(Band.passband(centre - width, centre + width, ripple_db=0.5))
            edge = centre + 3 * width
        super().__init__([*bands, Band.stopband(edge, fs / 2, attenuation_db=60)], fs=fs)


class KaiserWindow(Designer):
    def design(self, spec, objective=None, *, progress=None):
        passband, stopband = spec.bands
        length, beta = signal.kaiserord(
            -judge.db(stopband.upper) + 2, stopband.start - passband.stop
        )
        taps = signal.firwin(length, (passband.stop + stopband.start) / 2, window=("kaiser", beta))
        return DesignedFilter.from_ba(taps, spec=spec)


class PlainCepstrum(Factorizer):
    def factor(self, r):
        size = 2**16
        cepstrum = np.fft.irfft(np.log(r(np.linspace(0, np.pi, size // 2 + 1))) / 2)
        cepstrum[1 : size // 2] *= 2
        cepstrum[size // 2 + 1 :] = 0
        return np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))[: len(r.lags)]


class Scaled(Factorizer):
    def __init__(self, gain):
        self.gain = gain

    def factor(self, r):
        return self.gain * Kolmogorov().factor(np.asarray(r))[::-1]


class HighEndEnergy(Objective):
    def cost(self, band, scale):
        return IntegralCost(0.0, lambda f: f**8) if band.is_stopband else None


class FallingSidelobes(Objective):
    def cost(self, band, scale):
        return PeakCost(0.0, lambda f: 1 / f, lambda f: 1 / f) if band.is_stopband else None


@pytest.mark.parametrize("designer", [MagnitudeFIR(), LinearPhaseFIR()], ids=repr)
def test_three_passbands(designer):
    f = designer.design(ThreeTones([1000, 2000, 3100], 60, fs=8000))
    judge.assert_meets(f)
    assert pickle.loads(pickle.dumps(f)).spec.centres == [1000, 2000, 3100]


def test_designer():
    spec = lowpass(0.2, 0.3, 0.01, 0.001)
    f = KaiserWindow().design(spec)
    assert f.verify()
    assert LinearPhaseFIR().design(spec).order < f.order


@pytest.mark.parametrize("factorizer", [PlainCepstrum(), Scaled(1.00001)])
def test_a_slightly_inexact_factorizer_still_meets_the_limits(factorizer):
    f = MagnitudeFIR(20, factorizer=factorizer).design(lowpass(0.2, 0.3, 0.1, 0.05), MinEnergy())
    judge.assert_meets(f)
    assert f.objective_value == pytest.approx(6.604e-5, rel=0.02)


def test_a_wrong_factorizer_is_named():
    with pytest.raises(ConvergenceError, match="Scaled"):
        MagnitudeFIR(20, factorizer=Scaled(2)).design(lowpass(0.2, 0.3, 0.1, 0.05))
    with pytest.raises(SpecError, match="Scaled.factor must be finite"):
        MagnitudeFIR(20, factorizer=Scaled(np.nan)).design(lowpass(0.2, 0.3, 0.1, 0.05))


@pytest.mark.parametrize("designer", [MagnitudeFIR(30), LinearPhaseFIR(30)], ids=repr)
def test_objectives(designer):
    spec = lowpass(0.2, 0.35, 0.05, 0.05)
    plain, own = designer.design(spec, MinEnergy()), designer.design(spec, HighEndEnergy())
    tilted = [judge.integral(f, 0.35, 1, lambda g, w: w**8 * g**2) for f in (own, plain)]
    assert own.objective_value == pytest.approx(tilted[0], rel=1e-6, abs=0)
    assert tilted[0] < tilted[1]

    falling = designer.design(spec, FallingSidelobes())
    frequencies, gain = judge.gains(falling, 0.35, 1)
    assert falling.objective_value == pytest.approx((gain * frequencies).max(), rel=1e-3)
    assert gain[frequencies > 0.9].max() < 0.45 * gain.max()


@pytest.mark.parametrize("base", [Designer, Factorizer, Objective])
def test_bases_are_abstract(base):
    with pytest.raises(TypeError):
        base()
