"""RefinedIIR: local optima under limits on the gain and on the poles."""

import judge
import numpy as np
import pytest
from scipy import signal

from optfilt import (
    Band,
    ConvergenceError,
    DesignedFilter,
    FilterSpec,
    GainAt,
    IIRFeasibility,
    LeastSquares,
    LogChebyshev,
    LogLeastSquares,
    LowpassSpec,
    MaxAttenuation,
    MaxMargin,
    MinEnergy,
    Minimax,
    MinRipple,
    NotchSpec,
    RefinedIIR,
    SpecError,
    TapBound,
)

MASK = LowpassSpec(0.2, 0.3, ripple_db=1, attenuation_db=30)


def poles(f):
    return np.concatenate([np.roots(row) for row in f.sos()[:, 3:]]) + 0j


def largest_q(f):
    logs = np.log(poles(f)[poles(f) != 0])
    return np.max(np.abs(logs) / (-2 * logs.real))


@pytest.mark.parametrize(
    "objective",
    [MaxMargin(), MaxAttenuation(), MinRipple(), Minimax(), MinEnergy(), LeastSquares()],
    ids=repr,
)
def test_the_limits_on_gain_and_poles_hold_under_every_objective(objective):
    f = RefinedIIR(6, max_pole_radius=0.88, max_q=3).design(MASK, objective)
    judge.assert_meets(f)
    assert np.abs(poles(f)).max() <= 0.88
    assert largest_q(f) <= 3
    assert f.lower_bound is None or f.lower_bound <= f.objective_value


def test_with_free_poles_it_has_the_global_optimum_and_its_bound():
    f, best = (d.design(MASK, MaxAttenuation()) for d in (RefinedIIR(5), IIRFeasibility(5, 5)))
    assert judge.peak(f, 0.3, 1) <= judge.peak(best, 0.3, 1) * (1 + 1e-9)
    assert f.lower_bound == pytest.approx(f.objective_value, rel=1e-3)


def test_less_energy_than_the_convex_optimum_and_than_a_start():
    start = DesignedFilter.from_sos(
        signal.cheby2(5, 40, 0.3, output="sos"), spec=MASK.replace(max_gain=None)
    )
    start = DesignedFilter.from_sos(start.sos() * [[1.02] * 3 + [1] * 3, [1] * 6, [1] * 6])
    f = RefinedIIR(5, start=start).design(MASK, MinEnergy())
    for other in start, IIRFeasibility(5, 5).design(MASK, MaxAttenuation()):
        assert judge.integral(f, 0.3, 1) < 0.9 * judge.integral(other, 0.3, 1)


@pytest.mark.parametrize("objective", [LogLeastSquares(), LogChebyshev()], ids=repr)
@pytest.mark.parametrize("orders", [(4, 4), (3, 5), (5, 2)])
def test_a_filter_of_these_orders_is_found_again(orders, objective):
    zeros = [0.99 * np.exp(0.02j), 0.99 * np.exp(-0.02j), -0.4, 0.7, 0.2][: orders[0]]
    roots = [0.995 * np.exp(0.03j), 0.995 * np.exp(-0.03j), 0.5, 0.9, -0.3][: orders[1]]

    def gain(f):
        return np.abs(signal.freqz_zpk(zeros, roots, 2.0, f, fs=2)[1])

    f = RefinedIIR(*orders).design(FilterSpec([Band(0.001, 1, target=gain)]), objective)
    frequencies = np.geomspace(0.001, 1, 2000)
    assert np.abs(judge.db(np.abs(judge.response(f, frequencies)) / gain(frequencies))).max() < 1e-3


def test_exact_zeros_and_an_exact_gain():
    notch = NotchSpec(
        50, harmonics=2, pass_width=12, stop_width=0.1, ripple_db=1, attenuation_db=25, fs=1000
    )
    spec = notch.replace(constraints=[*notch.constraints, GainAt(0, 1)])
    f = RefinedIIR(4, max_pole_radius=0.992).design(spec)
    judge.assert_meets(f)
    assert np.abs(judge.response(f, [0, 50, 100])) == pytest.approx([1, 0, 0], abs=1e-10)


def test_the_same_call_gives_the_same_filter():
    first, second = (RefinedIIR(5, max_q=4).design(MASK, MinEnergy()) for _ in range(2))
    np.testing.assert_array_equal(first.sos(), second.sos())


@pytest.mark.parametrize(
    ("designer", "message"),
    [
        (RefinedIIR(4, max_pole_radius=0.3), "In the nearest.*past its limit"),
        (RefinedIIR(2), "No stable filter"),
    ],
    ids=["poles", "orders"],
)
def test_a_failure_says_how_near_it_came(designer, message):
    with pytest.raises(ConvergenceError, match=message):
        designer.design(MASK)


@pytest.mark.parametrize(
    ("limits", "named"),
    [
        ({"max_error": 1e-4}, r"the complex error on \[0, 0.8\] is \S+ past max_error at [^;]+"),
        (
            {"max_delay_error": 1e-4, "ripple_db": 100},
            r"the group delay on \[0, 0.8\] is \S+ samples past max_delay_error",
        ),
        (
            {"max_error": 10, "gain": (1, 3), "ripple_db": 1e-4},
            r"the gain on \[0, 0.8\] is \S+ past its limit at [^;]+",
        ),
    ],
    ids=["max_error", "max_delay_error", "gain"],
)
def test_a_failure_names_the_limit_that_is_missed_and_no_other(limits, named):
    spec = FilterSpec([Band.passband(0, 0.8, delay=1.5, **limits)], max_gain=1e3)
    with pytest.raises(ConvergenceError, match=f"In the nearest: {named}$"):
        RefinedIIR(1).design(spec)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RefinedIIR(65), "numerator_order=65"),
        (lambda: RefinedIIR(4, max_q=0.5), "max_q"),
        (lambda: RefinedIIR(4, max_pole_radius=1.1), "max_pole_radius"),
        (lambda: RefinedIIR(2, start=DesignedFilter.from_ba([1, 2, 3, 4])), "start must be"),
        (lambda: RefinedIIR(4).design(MASK.replace(constraints=[TapBound(1)])), "exact zeros"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(SpecError, match=message):
        call()
