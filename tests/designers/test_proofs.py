import pickle
from dataclasses import replace

import draws
import judge
import numpy as np
import pytest
from cases import BANDPASS, lowpass, seeds

from optfilt import (
    Band,
    BandpassSpec,
    ConvergenceError,
    FilterSpec,
    InfeasibleError,
    LinearPhaseFIR,
    MagnitudeFIR,
    MinTransition,
    SpecError,
)
from optfilt._solvers import cutting_plane
from optfilt._solvers.polynomial import remez as exchange


def refusal(designer, spec):
    with pytest.raises(InfeasibleError) as caught:
        designer.design(spec)
    return caught.value


def test_the_certificate_is_what_it_says():
    certificate = refusal(MagnitudeFIR(23), BANDPASS).certificate
    f, multipliers = certificate.frequencies, certificate.multipliers
    np.testing.assert_allclose(multipliers @ np.cos(np.pi * np.outer(f, range(24))), 0, atol=1e-12)
    lower, upper = np.zeros(len(f)), np.full(len(f), BANDPASS.bands[1].upper)
    for band in BANDPASS.bands:
        here = (band.start <= f) & (f <= band.stop)
        lower[here], upper[here] = band.lower, band.upper
    assert multipliers @ np.where(multipliers > 0, upper, lower) ** 2 < -1e-9
    assert certificate.check()


@pytest.mark.parametrize("designer", [MagnitudeFIR(90), LinearPhaseFIR(101)], ids=repr)
def test_a_tampered_certificate_fails(designer):
    spec = lowpass(0.2, 0.3, ripple_db=0.1, attenuation_db=150)
    good = refusal(designer, spec).certificate
    f, m = good.frequencies, good.multipliers
    bump = 1 + 0.01 * (np.arange(len(m)) == 5)
    assert good.check()
    for changes in (
        {"multipliers": -m},
        {"multipliers": 0 * m},
        {"multipliers": m * bump},
        {"multipliers": m * np.nan},
        {"multipliers": m[1:]},
        {"frequencies": f * bump},
        {"frequencies": f[1:], "multipliers": m[1:]},
        {"spec": lowpass(0.2, 0.3, ripple_db=0.1, attenuation_db=100)},
    ):
        assert not replace(good, **changes).check(), changes


@pytest.mark.parametrize("kind", [MagnitudeFIR, LinearPhaseFIR])
def test_the_advice_works_and_is_tight(kind):
    error = pickle.loads(
        pickle.dumps(refusal(kind(40), lowpass(0.2, 0.3, ripple_db=0.1, attenuation_db=80)))
    )
    assert error.least_order == kind().design(error.certificate.spec).order
    relaxed = [
        lowpass(0.2, 0.3, ripple_db=0.1, attenuation_db=80 - error.relax_db + more)
        for more in (0, 0.02)
    ]
    judge.assert_meets(kind(40).design(relaxed[0]))
    refusal(kind(40), relaxed[1])
    for phrase in (
        "passband [0, 0.2]",
        "stopband [0.3, 1]",
        f"order {error.least_order}",
        f"{error.relax_db:g} dB",
    ):
        assert phrase in str(error)


def test_no_attenuation_to_give_up():
    spec = FilterSpec(
        [Band.passband(0, 0.2, ripple=0.01), Band.passband(0.25, 1, gain=2, ripple=0.01)]
    )
    error = refusal(MagnitudeFIR(10), spec)
    assert error.relax_db is None
    assert error.least_order > 10


def test_advice_for_a_long_filter_waits_until_it_is_read():
    steps, spec = [], lowpass(0.2, 0.207, ripple_db=0.1, attenuation_db=100)
    with pytest.raises(InfeasibleError) as caught:
        MagnitudeFIR(20).design(spec, progress=steps.append)
    error = caught.value
    assert {step.order for step in steps} <= {20}
    estimate = int(str(error).split("about ")[1].split()[0])
    assert error.least_order == pytest.approx(estimate, rel=0.1)


def test_a_stall_is_no_proof(monkeypatch):
    spec = lowpass(0.2, 0.3, 0.1, 0.05)
    best = MagnitudeFIR(30).design(spec).objective_value
    monkeypatch.setattr(exchange, "_MAX_STEPS", 1)
    assert MagnitudeFIR(30).design(spec).objective_value == pytest.approx(best, rel=1e-3)
    monkeypatch.setattr(cutting_plane, "_MAX_ROUNDS", 1)
    with pytest.raises(ConvergenceError):
        MagnitudeFIR(30).design(spec)


@pytest.mark.parametrize("seed", seeds(200, quick=100))
def test_least_order_is_proven(seed):
    rng = np.random.default_rng(seed)
    spec = draws.mask(rng, draws.log_uniform(rng, 0.06, 0.3), most_bands=4, most_db=140)
    spec = spec.replace(max_gain="auto", transitions="free")
    kind = (MagnitudeFIR, LinearPhaseFIR)[seed % 2]
    f = kind().design(spec)
    judge.assert_meets(f)
    for order in range(max(f.order - 1 - seed % 2, 0), f.order):
        assert refusal(kind(order), spec).certificate.check()


@pytest.mark.parametrize("kind", [MagnitudeFIR, LinearPhaseFIR])
def test_narrowest_transition(kind):
    f = kind(60).design(lowpass(1000, 2000, 0.02, 0.001, fs=8000), MinTransition())
    passband, stopband = f.spec.bands
    assert (passband.stop, stopband.stop, stopband.upper) == (1000, 4000, 0.001)
    assert f.objective_value == stopband.start - 1000
    assert f.lower_bound <= f.objective_value <= 1.001 * f.lower_bound
    judge.assert_meets(f)
    refusal(kind(60), lowpass(1000, 1000 + f.lower_bound, 0.02, 0.001, fs=8000))


def test_only_the_wider_transition_closes_at_first():
    spec = BandpassSpec((0.3, 0.5), (0.2, 0.8), pass_ripple=0.05, stop_ripple=0.01)
    f = MagnitudeFIR().design(spec, MinTransition())
    assert f.order == MagnitudeFIR().design(spec).order
    assert f.spec.bands[0].stop >= 0.2
    assert f.spec.bands[2].start == pytest.approx(0.5 + f.objective_value)
    judge.assert_meets(f)


def test_min_transition_refusals():
    with pytest.raises(InfeasibleError):
        MagnitudeFIR(5).design(lowpass(0.2, 0.3, 0.02, 0.001), MinTransition())
    with pytest.raises(SpecError, match="nothing to act on"):
        MagnitudeFIR(5).design(lowpass(0.2, 0.3, 0.02), MinTransition())
