"""The lattice search for taps and sections, and the shortest word."""

import itertools
import warnings

import judge
import numpy as np
import pytest
from kodek import ROWS, design

from optfilt import (
    DesignedFilter,
    DesignWarning,
    EqualizerFIR,
    EqualizerSpec,
    GainAt,
    HalfbandSpec,
    IIRFeasibility,
    LinearPhaseFIR,
    LowpassSpec,
    MagnitudeFIR,
    MaxAttenuation,
    MinEnergy,
    Minimax,
    SpecError,
    load,
)

MASK = LowpassSpec(0.2, 0.35, ripple_db=1, attenuation_db=50)


def weighted_error(f):
    return max(b.weight * judge.deviation(f, b.start, b.stop, b.target) for b in f.spec.bands)


@pytest.mark.parametrize(
    "row", [ROWS[0], *(pytest.param(r, marks=pytest.mark.slow) for r in ROWS[1:])], ids=str
)
def test_kodeks_set(row):
    name, taps, bits, attained = row
    # These words are short on purpose.
    with warnings.catch_warnings(action="ignore", category=DesignWarning):
        q = design(name, taps).quantize(bits, fraction_bits=bits - 1, optimize=True)
    np.testing.assert_array_equal(q.integers, q.taps[::-1] * 2 ** (bits - 1))
    assert weighted_error(q) <= 1.005 * attained
    assert q.objective_value == pytest.approx(weighted_error(q), rel=1e-3)


def test_it_finds_the_optimum_of_an_exhaustive_search():
    f = LinearPhaseFIR(6).design(LowpassSpec(0.2, 0.5, max_gain=None), Minimax())
    frequencies = np.r_[np.linspace(0, 0.2, 200), np.linspace(0.5, 1, 400)]
    rows = np.cos(np.pi * np.outer(np.arange(4), frequencies)) * [[1], [2], [2], [2]] / 16
    every = np.array(list(itertools.product(range(-3, 9), repeat=4)))
    best = np.abs(every @ rows - (frequencies <= 0.2)).max(axis=1).min()
    with pytest.warns(DesignWarning, match="6 bits would keep it"):
        q = f.quantize(5, fraction_bits=4, optimize=True)
    assert weighted_error(q) == pytest.approx(best, rel=1e-3)


@pytest.mark.slow
def test_a_word_that_needs_the_largest_tap_squeezed():
    q = LinearPhaseFIR(27).design(MASK).quantize(optimize=True)
    judge.assert_meets(q)
    assert q.bits == 10


def test_the_shortest_word_is_proven_and_saved_as_such(tmp_path):
    f = LinearPhaseFIR(4).design(LowpassSpec(0.1, 0.7, ripple_db=1, attenuation_db=24))
    q = f.quantize(optimize=True)
    judge.assert_meets(q)
    q.save(tmp_path / "q.json")
    assert (load(tmp_path / "q.json").is_shortest, f.quantize().is_shortest) == (True, False)
    assert f"{q.bits} bits" in repr(q)
    half = 2 ** (q.bits - 2)
    every = np.array(list(itertools.product(range(-half, half), repeat=3)))
    frequencies = np.r_[np.linspace(0, 0.1, 20), np.linspace(0.7, 1, 40)]
    gains = every @ (np.cos(np.pi * np.outer(np.arange(3), frequencies)) * [[1], [2], [2]])
    for point in range(q.bits + 3):
        levels = judge.db(np.abs(gains) / 2**point + 1e-9)
        assert not np.any(
            (abs(levels[:, :20]).max(axis=1) <= 0.5) & (levels[:, 20:].max(axis=1) <= -24)
        )


def test_a_free_gain_saves_a_bit(tmp_path):
    f = LinearPhaseFIR(27).design(MASK)
    q = f.quantize(free_gain=True)
    assert q.bits < f.quantize().bits and np.abs(q.integers).max() < 2 ** (q.bits - 1)
    judge.assert_meets(DesignedFilter.from_ba(q.taps / q.gain, spec=MASK))
    q.save(tmp_path / "q.json")
    assert load(tmp_path / "q.json").gain == q.gain and load(tmp_path / "q.json").verify()


def test_a_half_band_keeps_its_structure():
    q = LinearPhaseFIR(90).design(HalfbandSpec(0.46, attenuation_db=59)).quantize(optimize=True)
    judge.assert_meets(q)
    assert q.bits <= 13 and q.taps[45] == 0.5 and np.count_nonzero(q.taps[1::2]) == 1


@pytest.mark.parametrize("designer", [LinearPhaseFIR(34), MagnitudeFIR(28)], ids=repr)
def test_the_designs_own_objective_within_limits_and_constraints(designer):
    f = designer.design(MASK.replace(constraints=[GainAt(0, 1)]), MinEnergy())
    plain, best = f.quantize(11, strict=False), f.quantize(11, optimize=True)
    judge.assert_meets(best)
    assert best.taps.sum() == 1
    assert judge.integral(best, 0.35, 1) < judge.integral(plain, 0.35, 1)


def test_sections_get_a_search_too():
    f = IIRFeasibility(5, 5).design(MASK, MaxAttenuation())
    plain, best = f.quantize(11, strict=False), f.quantize(11, optimize=True)
    judge.assert_meets(best)
    assert judge.is_stable(best.sos()) and judge.broken_limits(plain)


@pytest.mark.slow
def test_every_longer_word_works_for_sections():
    f = IIRFeasibility().design(LowpassSpec(300, 900, ripple_db=1, attenuation_db=40, fs=48_000))
    for bits in range(f.quantize().bits, 22):
        q = f.quantize(bits)
        judge.assert_meets(q)
        assert np.abs(np.delete(q.integers, 3, axis=1)).max() < 2 ** (bits - 1)


def test_bad_requests():
    with pytest.raises(SpecError, match="need a filter with a FilterSpec"):
        EqualizerFIR(2).design(EqualizerSpec([1, 0.5], delay=0)).quantize(8, optimize=True)
    with pytest.raises(SpecError, match="'q15', 'q31', got 'q7'"):
        DesignedFilter.from_ba([0.3, 0.3]).quantize("q7")


@pytest.mark.parametrize(
    ("wp", "ws", "depth", "bits"), [(4000, 6000, 40, 14), (300, 900, 40, 14), (100, 400, 60, 19)]
)
def test_a_word_for_sections_does_not_hang_on_the_luck_of_rounding(wp, ws, depth, bits):
    """Version 0.1.0 met these with plain rounding of slightly different sections."""
    spec = LowpassSpec(wp, ws, ripple_db=1, attenuation_db=depth, fs=48_000)
    q = IIRFeasibility().design(spec).quantize(bits)
    judge.assert_meets(q)
    assert judge.is_stable(q.sos()) and np.abs(np.delete(q.integers, 3, 1)).max() < 2 ** (bits - 1)


@pytest.mark.slow
def test_the_search_has_room_under_the_cap_of_a_tight_ripple():
    spec = LowpassSpec(0.2, 0.4, ripple_db=0.02, attenuation_db=40)
    f = LinearPhaseFIR(36).design(spec, MaxAttenuation())
    plain, best = f.quantize(14), f.quantize(14, optimize=True)
    judge.assert_meets(best)
    assert judge.peak(best, 0.4, 1) < 0.9 * judge.peak(plain, 0.4, 1)
