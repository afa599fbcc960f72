"""Requests at the edges of what makes sense."""

import cvxpy as cp
import judge
import numpy as np
import pytest
from scipy import signal

from optfilt import (
    Band,
    Band2D,
    Circle,
    ComplexFIR,
    ConvergenceError,
    DesignWarning,
    FilterSpec,
    FilterSpec2D,
    GainAt,
    InfeasibleError,
    LeastSquares,
    LinearPhaseFIR,
    LinearPhaseFIR2D,
    LowpassSpec,
    MagnitudeFIR,
    MaxAttenuation,
    MaxMargin,
    MinEnergy,
    MinRipple,
    Nyquist,
    RootNyquist,
    Roots,
    SpecError,
    TapBound,
)


@pytest.mark.parametrize("order", [8, 24, 32])
@pytest.mark.parametrize("kind", [MagnitudeFIR, LinearPhaseFIR])
def test_an_exact_gain_is_passband_enough(kind, order):
    spec = FilterSpec([Band.stopband(0.35, 1)], constraints=[GainAt(0, 1)])
    f = kind(order).design(spec, MaxAttenuation())
    dolph = 1 / np.cosh(order * np.arccosh(1 / np.cos(0.35 * np.pi / 2)))
    assert judge.peak(f, 0.35, 1) == pytest.approx(dolph, rel=1e-3)
    assert (f.taps.sum(), f.spec) == (pytest.approx(1, abs=1e-13), spec)


def test_the_cap_makes_room_for_an_exact_gain():
    spec = FilterSpec([Band.stopband(0.35, 1, attenuation_db=40)], constraints=[GainAt(0, 1)])
    f = MagnitudeFIR().design(spec)
    assert f.order == np.ceil(np.arccosh(100) / np.arccosh(1 / np.cos(0.35 * np.pi / 2)))
    assert f.verify()


def test_a_root_nyquist_pulse_with_no_passband():
    spec = FilterSpec([Band.stopband(0.35, 1)], constraints=[GainAt(0, 1), RootNyquist(4)])
    f = MagnitudeFIR(32).design(spec, MaxAttenuation())
    pulse = signal.convolve(f.taps, f.taps[::-1])[32::4]
    assert np.abs(pulse[1:]).max() < 1e-10 * pulse[0]
    assert judge.peak(f, 0.35, 1) < 0.05


@pytest.mark.parametrize("constraint", [TapBound(1), Nyquist(4), GainAt(1, 0)], ids=repr)
def test_constraints_that_silence_meets_do_not_hold_the_gain_up(constraint):
    spec = FilterSpec([Band.stopband(0.35, 1)], constraints=[constraint])
    with pytest.raises(SpecError, match="nothing keeps the gain above 0"):
        LinearPhaseFIR(20).design(spec, MinEnergy())


@pytest.mark.parametrize("objective", [MaxMargin(), MinRipple()], ids=repr)
@pytest.mark.parametrize("designer", [MagnitudeFIR(40), MagnitudeFIR(100), LinearPhaseFIR(40)])
def test_a_stopband_that_nothing_holds_down(designer, objective):
    with pytest.warns(DesignWarning, match=r"nothing holds the gain down in stopband \[0.3, 1\]"):
        f = designer.design(LowpassSpec(0.2, 0.3, ripple_db=1), objective)
    judge.assert_meets(f)


@pytest.mark.parametrize("designer", [MagnitudeFIR(200), LinearPhaseFIR(200), LinearPhaseFIR()])
def test_a_limit_under_rounding_is_refused(designer):
    with pytest.raises(SpecError, match=r"stopband.*1e-16.*rounding"):
        designer.design(LowpassSpec(0.2, 0.5, ripple_db=1, attenuation_db=320))


def test_an_order_is_found_for_a_limit_near_rounding():
    f = LinearPhaseFIR().design(LowpassSpec(0.2, 0.5, ripple_db=1, attenuation_db=270))
    assert f.order < 100
    judge.assert_meets(f)


def test_a_refusal_under_constraints_has_its_proof():
    spec = LowpassSpec(0.2, 0.3, ripple_db=1, attenuation_db=80, constraints=[TapBound(1)])
    with pytest.raises(InfeasibleError, match="passband.*stopband") as caught:
        LinearPhaseFIR(14).design(spec)
    assert caught.value.certificate.check()


def test_refusals_name_what_the_user_wrote():
    spec = LowpassSpec(0.2, 0.3, ripple_db=1, attenuation_db=40)
    with pytest.raises(InfeasibleError, match="delay=") as caught:
        ComplexFIR(30).design(spec)
    assert "stopband [0.3, 1]" in caught.value.certificate.conflicts()
    with pytest.raises(SpecError, match=r"passband Circle\(radius=0.2\)"):
        LinearPhaseFIR2D(7).design(FilterSpec2D([Band2D.passband(Circle(0.2))]), MinEnergy())
    with pytest.raises(SpecError, match=r"order=601.*Roots"):
        MagnitudeFIR(601, factorizer=Roots()).design(spec)
    with pytest.raises(SpecError, match=r"order.*LowpassSpec\(\.\.\.\)"):
        MagnitudeFIR(spec)


@pytest.mark.parametrize("designer", [MagnitudeFIR(80), LinearPhaseFIR(200)])
def test_a_single_frequency_beside_a_gap_is_under_the_cap(designer):
    passband = Band(0.2 + 6 / designer.order, 0.5, lower=1, upper=1.001, target=1)
    spec = FilterSpec([Band.stopband(0, 0.2), passband, Band.stopband(1, 1)])
    assert judge.peak(designer.design(spec, MinEnergy()), 0.5, 1) <= 1.001


def test_least_squares_toward_a_target_above_the_cap():
    edges = (0, 0.1, 0), (0.3, 0.6, 2), (0.8, 1, 0)
    bands = [Band(a, b, target=gain) for a, b, gain in edges]
    spec = FilterSpec(bands, max_gain=1.2, transitions="free")
    f = LinearPhaseFIR(30).design(spec, LeastSquares())

    def rows(frequencies):
        return np.cos(np.pi * np.outer(frequencies, np.arange(16)))

    c, middles = cp.Variable(16), (np.arange(1000) + 0.5) / 1000
    cost = sum(
        cp.sum_squares(rows(a + (b - a) * middles) @ c - gain) * (b - a) / 1000
        for a, b, gain in edges
    )
    between = rows(np.linspace([0.1, 0.6], [0.3, 0.8], 400).ravel())
    best = cp.Problem(cp.Minimize(cost), [cp.abs(between @ c) <= 1.2]).solve(cp.CLARABEL)
    assert f.objective_value == pytest.approx(best, rel=1e-3)
    assert max(judge.peak(f, 0.1, 0.3), judge.peak(f, 0.6, 0.8)) <= 1.2


@pytest.mark.parametrize("kind", [MagnitudeFIR, LinearPhaseFIR])
def test_a_passband_whose_gain_runs_away_is_named(kind):
    bands = [Band.stopband(0, 0.1), Band(0.13, 0.6, lower=1, target=1), Band.stopband(0.63, 1)]
    with pytest.raises(ConvergenceError, match=r"\[0.13, 0.6\].*give it an upper limit"):
        kind(200).design(FilterSpec(bands, max_gain=1.2), MaxAttenuation())
