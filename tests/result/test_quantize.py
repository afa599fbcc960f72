import numpy as np
import pytest
from judge import assert_meets, broken_limits
from scipy import signal

from optfilt import (
    Band,
    BandpassSpec,
    ComplexFIR,
    ConvergenceError,
    DesignedFilter,
    EqualizerFIR,
    EqualizerSpec,
    FilterSpec,
    GainAt,
    IIRFeasibility,
    LinearPhaseFIR,
    LowpassSpec,
    MagnitudeFIR,
    MinEnergy,
    Nyquist,
    SpecError,
)

SPEC = LowpassSpec(0.2, 0.35, ripple_db=1, attenuation_db=50)
PILOT = BandpassSpec((18500, 19500), (15000, 23000), ripple_db=1, attenuation_db=63, fs=120_000)


def assert_fits_its_word(f):
    values = f.taps if f.is_fir else f.sos()
    np.testing.assert_array_equal(values * 2.0**f.fraction_bits, f.integers)
    stored = f.integers if f.is_fir else np.delete(f.integers, 3, axis=1)
    assert max(np.abs(stored.real).max(), np.abs(stored.imag).max()) < 2 ** (f.bits - 1)


def bits_by_plain_rounding(f):
    for bits in range(2, 40):
        scale = 2.0 ** (bits - 1 - np.ceil(np.log2(np.abs(f.taps).max())))
        if not broken_limits(DesignedFilter.from_ba(np.rint(f.taps * scale) / scale, spec=f.spec)):
            return bits
    return None


@pytest.mark.parametrize(("designer", "bits"), [(LinearPhaseFIR, 10), (MagnitudeFIR, 11)])
def test_the_search_saves_bits_on_the_fm_pilot(designer, bits):
    f = designer(round(1.1 * designer().design(PILOT).order)).design(PILOT)
    fixed = f.quantize()
    assert (f.order, bits_by_plain_rounding(f)) == (84, 12)
    assert fixed.bits <= bits
    assert_fits_its_word(fixed)
    assert_meets(fixed)


def test_a_design_that_touches_its_limits_is_moved_inside_them():
    f = MagnitudeFIR(32).design(SPEC, MinEnergy())
    fixed = f.quantize(12)
    assert bits_by_plain_rounding(f) > 12
    assert fixed.objective_value is None
    assert_fits_its_word(fixed)
    assert_meets(fixed)


def test_symmetry_zero_taps_and_the_gain_at_zero_are_kept():
    constraints = [Nyquist(4), GainAt(0, 1)]
    spec = LowpassSpec(0.17, 0.33, ripple_db=0.5, attenuation_db=45, constraints=constraints)
    fixed = LinearPhaseFIR(42).design(spec).quantize()
    assert fixed.bits <= 12
    np.testing.assert_array_equal(fixed.taps, fixed.taps[::-1])
    assert np.count_nonzero(fixed.taps[1::4]) == 1
    assert fixed.taps.sum() == 1
    assert_meets(fixed)


def test_sections_are_stable_and_meet_the_spec():
    f = IIRFeasibility().design(SPEC)
    fixed = f.quantize()
    assert_fits_its_word(fixed)
    assert_meets(fixed)
    assert max(np.abs(np.roots(row[3:])).max() for row in fixed.sos()) < 1
    with pytest.raises(ConvergenceError, match=f"bits={fixed.bits - 1}"):
        f.quantize(fixed.bits - 1)


def test_a_gain_that_is_all_in_the_first_section_does_not_round_away():
    sos = signal.butter(8, 0.06, output="sos")
    assert np.abs(sos[0, :3]).max() < 2**-16
    fixed = DesignedFilter.from_sos(sos).quantize(16)
    assert_fits_its_word(fixed)
    np.testing.assert_allclose(
        signal.freqz_sos(fixed.sos())[1], signal.freqz_sos(sos)[1], atol=0.02
    )
    np.testing.assert_array_equal(fixed.quantize(16).sos(), fixed.sos())


def test_poles_that_round_onto_the_circle_are_refused():
    f = DesignedFilter.from_sos(signal.butter(2, 0.002, output="sos"))
    with pytest.raises(ConvergenceError, match="pole"):
        f.quantize(8)


def test_complex_taps():
    bands = [Band.stopband(-1, -0.1, ripple=0.05), Band.passband(0.2, 0.6, delay=8, max_error=0.05)]
    fixed = ComplexFIR(20).design(FilterSpec(bands)).quantize()
    assert_fits_its_word(fixed)
    at, response = signal.freqz(fixed.taps, worN=np.linspace(0.2, 0.6, 999), fs=2)
    assert np.abs(response - np.exp(-8j * np.pi * at)).max() <= 0.05


def test_an_equaliser():
    fixed = EqualizerFIR(12).design(EqualizerSpec([1, 0.5], delay=0, max_error=0.01)).quantize()
    assert_fits_its_word(fixed)
    assert np.abs(signal.freqz(np.convolve(fixed.taps, [1, 0.5]))[1] - 1).max() <= 0.01


def test_the_binary_point_can_be_set():
    f = DesignedFilter.from_ba([0.1, -0.2, 0.99999])
    assert f.quantize(8).integers.tolist() == [13, -26, 127]
    assert f.quantize(8, fraction_bits=4).integers.tolist() == [2, -3, 16]


def test_too_few_bits_are_refused_unless_asked_for():
    f = LinearPhaseFIR(36).design(SPEC)
    with pytest.raises(ConvergenceError, match="bits=5 .* past its limit"):
        f.quantize(5)
    assert broken_limits(f.quantize(5, strict=False))


def test_a_filter_that_fails_as_it_is_has_no_shortest_word():
    with pytest.raises(ConvergenceError, match="before rounding"):
        DesignedFilter.from_ba([0.5, 0.5], spec=SPEC).quantize()


@pytest.mark.parametrize(
    "options", [{"bits": 1}, {"bits": 55}, {"bits": 8.0}, {"bits": 8, "fraction_bits": 8}]
)
def test_bad_arguments(options):
    with pytest.raises(SpecError, match="bits"):
        DesignedFilter.from_ba([0.5, 0.5]).quantize(**options)
