"""Stable, impossible, least: each is true as it is worded."""

import pickle
from dataclasses import replace

import judge
import numpy as np
import pytest
from scipy import optimize, signal
from scipy.io import wavfile

from optfilt import (
    Band,
    BandpassSpec,
    BandstopSpec,
    DesignedFilter,
    DesignWarning,
    EqualizerFIR,
    EqualizerSpec,
    FilterSpec,
    GainAt,
    IIRFeasibility,
    InfeasibleError,
    LeastSquares,
    LinearPhaseFIR,
    LowpassSpec,
    MagnitudeFIR,
    Minimax,
    MinRipple,
    SpecError,
)

ANYTHING = FilterSpec([Band(0, 1)])


@pytest.mark.parametrize(
    ("a", "stable"),
    [
        ([1, -1.875, 1], False),
        ([1, -1.875, 1 - 2**-53], True),
        ([1, -1.5, 0.5], False),
        ([1, -1.5 + 2**-52, 0.5], True),
        ([1, -1j], False),
        ([1, -0.5 - 0.5j, 0.25j], True),
        (np.poly([1 - 2**-7] * 7), True),
        (np.poly([0.5, 0.25, -0.75, 1j, -1j]).real, False),
        ([1, *[0] * 479, -0.999], True),
        ([1, *[0] * 479, -1], False),
        (np.poly(0.9 * np.exp(2j * np.pi * (np.arange(60) + 0.5) / 60)).real, True),
    ],
)
def test_stability_is_exact(a, stable):
    report = DesignedFilter.from_ba([1], a).verify(ANYTHING)
    assert (report.stable, report.ok, report.max_pole_radius < 1) == (stable,) * 3
    if len(a) == 3:
        assert DesignedFilter.from_sos([1, 0, 0, *a]).verify(ANYTHING).stable == stable


def test_an_elliptic_filter_that_diverges_as_two_polynomials():
    b, a = signal.ellip(10, 0.5, 60, 0.03)
    report = DesignedFilter.from_ba(b, a).verify(ANYTHING)
    late = np.abs(signal.lfilter(b, a, signal.unit_impulse(100_000))[-1000:]).max()
    assert report.stable == (late < 1)
    assert report.max_pole_radius == pytest.approx(1, abs=0.01)


def test_rounding_gives_no_oscillator():
    spec = FilterSpec([Band.passband(400, 24000, ripple_db=1)], fs=48000, max_gain=None)
    f = DesignedFilter.from_sos(signal.butter(2, 50, "high", fs=48000, output="sos"), spec=spec)
    assert judge.is_stable(f.quantize().sos())
    for bits in range(2, 20):
        assert judge.is_stable(f.quantize(bits, strict=False).sos())


def echo(**limits):
    return EqualizerSpec([1, 0.97], delay=None, bands=[Band.passband(0, 0.9)], **limits)


def largest_error(f):
    at, response = signal.freqz(
        np.convolve(f.taps, [1, 0.97]), worN=np.linspace(0, 0.9, 9999), fs=2
    )
    return np.abs(response - np.exp(-1j * np.pi * at * f.delay)).max()


def test_a_long_equaliser_finds_a_delay_that_meets_the_limits():
    f = EqualizerFIR(160).design(echo(max_error=1e-3, max_gain=6.6))
    assert largest_error(f) < 1e-8
    assert np.abs(np.fft.rfft(f.taps, 2**15)).max() <= 6.6


def test_a_long_equaliser_finds_a_delay_that_costs_next_to_nothing():
    f = EqualizerFIR(160).design(echo(max_error=0.01, max_gain=6.6), LeastSquares())
    assert f.lower_bound <= f.objective_value < 1e-19
    assert largest_error(f) < 1e-7


@pytest.mark.slow
def test_a_refusal_names_the_delays_that_it_covers():
    with pytest.raises(InfeasibleError, match="order 5 and any whole delay") as caught:
        EqualizerFIR(5).design(echo(max_error=0.01))
    proof = pickle.loads(pickle.dumps(caught.value)).certificate
    assert sorted(part.spec.delay for part in proof.parts) == list(range(7))
    assert proof.check()
    assert not replace(proof, multipliers=-proof.multipliers).check()
    with pytest.raises(InfeasibleError, match=r"one of the 27 most promising delays \[.*of 104"):
        EqualizerFIR(102).design(echo(max_error=0.01, max_gain=3))


def test_a_refusal_names_the_sign_that_it_covers():
    spec = BandstopSpec((0.2, 0.3), (0.249, 0.251), ripple_db=1, attenuation_db=30)
    with pytest.raises(
        InfeasibleError, match=r"no passband inverted.*passband \[0.3, 1\] inverted"
    ):
        LinearPhaseFIR(28).design(spec)
    last = spec.bands[2]
    inverted = Band(0.3, 1, lower=last.lower, upper=last.upper, target=-1)
    judge.assert_meets(
        LinearPhaseFIR(28).design(spec.replace(bands=[*spec.bands[:2], inverted])), spec
    )


def test_a_refusal_names_the_symmetry_that_it_covers():
    spec = FilterSpec([Band.stopband(0, 0.01, ripple=0.05), Band.passband(0.4, 0.6, ripple=0.05)])
    with pytest.raises(InfeasibleError, match="with even symmetry meets.*symmetry='odd'"):
        LinearPhaseFIR(2).design(spec)
    judge.assert_meets(LinearPhaseFIR(2, symmetry="odd").design(spec))


def least_ripple_on_a_grid(order, spec, squared):
    """MinRipple or Minimax by HiGHS, over every filter that meets the spec on a fine grid."""
    count = order + 1 if squared else order // 2 + 1

    def rows(start, stop):
        at = np.linspace(start, stop, 2 + int(4000 * (stop - start)))
        return np.cos(np.pi * np.outer(at, np.arange(count)))

    def is_met(level):
        limits = [(*gap, 0, cap) for gap, cap in zip(judge.gaps(spec), judge.caps(spec))]
        for b in spec.bands:
            soft = level if b.target or b.upper == np.inf else np.inf
            limits.append(
                (b.start, b.stop, max(b.lower, b.target - soft), min(b.upper, b.target + soft))
            )
        matrix, sides = [], []
        for start, stop, lower, upper in limits:
            low, high = (lower**2, upper**2) if squared else (lower or -upper, upper)
            width = min(high - low, 1)
            for sign, limit in (1, high), (-1, low):
                if np.isfinite(limit):
                    matrix.append(sign * rows(start, stop) / width)
                    sides.append(np.full(len(matrix[-1]), sign * limit / width))
        matrix = np.vstack(matrix)
        exact = [
            (np.append(rows(c.frequency, c.frequency)[0], 0), c.gain ** (1 + squared))
            for c in spec.constraints
        ]
        found = optimize.linprog(
            np.eye(count + 1)[-1],
            np.c_[matrix, -np.ones(len(matrix))],
            np.concatenate(sides),
            *(zip(*exact) if exact else ()),
            bounds=(None, None),
        )
        return found.fun <= 0

    return is_met


UNEQUAL = (0.3, 0.5), (0.25, 0.7)


@pytest.mark.parametrize(
    ("designer", "spec", "objective"),
    [
        (
            LinearPhaseFIR(100),
            BandpassSpec(*UNEQUAL, pass_ripple=0.05, stop_ripple=0.01),
            MinRipple(),
        ),
        (LinearPhaseFIR(40), BandpassSpec(*UNEQUAL), Minimax()),
        (LinearPhaseFIR(40), BandpassSpec(*UNEQUAL, constraints=[GainAt(0.4, 1)]), Minimax()),
        (LinearPhaseFIR(30), LowpassSpec(0.2, 0.35, constraints=[GainAt(0, 1)]), Minimax()),
        (MagnitudeFIR(24), BandpassSpec(*UNEQUAL), Minimax()),
        (MagnitudeFIR(24), LowpassSpec(0.2, 0.3, constraints=[GainAt(0, 1)]), Minimax()),
        (IIRFeasibility(16, 0), BandpassSpec(*UNEQUAL), Minimax()),
    ],
)
def test_the_bound_is_the_optimum_of_an_independent_lp(designer, spec, objective):
    """In most of these the filter is held to a lower cap than `verify` checks, and costs more."""
    f = designer.design(spec, objective)
    is_met = least_ripple_on_a_grid(f.order, spec, not isinstance(designer, LinearPhaseFIR))
    assert f.lower_bound <= f.objective_value
    assert not is_met(f.lower_bound * (1 - 5e-4))
    assert is_met(f.lower_bound * (1 + 1e-3))


def test_the_bound_of_a_fit_holds_for_one_that_overshoots():
    f = LinearPhaseFIR(40).design(BandpassSpec(*UNEQUAL), LeastSquares())
    taps = signal.firls(41, [0, 0.25, 0.3, 0.5, 0.7, 1], [0, 0, 1, 1, 0, 0])
    free = DesignedFilter.from_ba(taps, spec=f.spec)
    cost = sum(
        judge.integral(free, b.start, b.stop, lambda g, _, b=b: (g - b.target) ** 2)
        for b in f.spec.bands
    )
    assert free.verify()
    assert 0.999 * cost < f.lower_bound <= cost < f.objective_value


def test_a_wav_file_that_cannot_hold_the_stopband_draws_a_warning(tmp_path):
    f = IIRFeasibility().design(
        LowpassSpec(4000, 5000, ripple_db=0.1, attenuation_db=170, fs=48000)
    )
    with pytest.warns(DesignWarning, match="single precision.*stopband"):
        f.export(tmp_path / "single.wav")
    f.export(tmp_path / "double.wav", precision="double")
    gain = np.abs(np.fft.rfft(wavfile.read(tmp_path / "double.wav")[1], 48000))
    assert judge.db(gain[5000:].max()) <= -170


def test_sections_of_a_very_long_filter_are_refused_at_once():
    with pytest.raises(SpecError, match="order=32768 is past 4096"):
        DesignedFilter.from_ba(signal.firwin(32769, 0.3)).sos()
