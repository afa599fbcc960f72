"""A slice of the soak that judges intent, and that its judges and the comparison notice faults."""

import advice
import answers
import intent
import judge
import numpy as np
import pytest
import release
import trial
import unsaid
from answers import Answer
from draws import Job
from scipy import signal

from optfilt import (
    Band,
    BandpassSpec,
    CorrectionSpec,
    Curve,
    DesignedCascade,
    DesignedFilter,
    FilterSpec,
    IIRFeasibility,
    LinearPhaseFIR,
    LowpassSpec,
    MaxAttenuation,
    ResamplerSpec,
    Stage,
)

MASK = LowpassSpec(0.2, 0.3, ripple_db=1, attenuation_db=40)
# Seeds of each topic that take a second or less.
ANSWERED = {
    "band-pass": (2, 6, 14, 19, 21, 24),
    "band-stop": (9, 10, 16, 22, 56),
    "multiband": (4, 20),
    "low-pass": (1, 3),
    "resampler": (5, 13, 18, 33, 40, 50),
    "correction": (76, 124, 143),
    "rounding": (0, 7, 11, 12, 97, 100, 172),
}


@pytest.mark.parametrize(
    ("topic", "seed"), [(topic, seed) for topic, seeds in ANSWERED.items() for seed in seeds]
)
def test_an_engineer_gets_what_was_meant(topic, seed):
    job = answers.job_of("engineers", seed)
    found = intent.verdict(job)
    assert (job.topic, found.is_refused, found.faults) == (topic, False, [])


def test_a_word_that_loses_the_objective_comes_with_advice_that_works():
    found = intent.verdict_of(199)
    assert (found.is_refused, found.faults) == (False, [])
    assert [one.verdict for one in found.followed] == [advice.WORKS]


def test_the_judge_finds_a_lobe_and_its_height():
    spec = BandpassSpec((0.2, 0.3), (0.1, 0.9), ripple_db=1, attenuation_db=40)
    plain = signal.firwin(201, [0.15, 0.35], pass_zero=False, window=("kaiser", 8))
    bump = signal.firwin(201, [0.59, 0.61], pass_zero=False, window=("kaiser", 8))

    def lobes(height):
        return judge.lobes(DesignedFilter.from_ba(plain + height * bump, spec=spec))

    assert lobes(0.1) == [(pytest.approx(0.6, abs=1e-3), pytest.approx(-20, abs=0.05))]
    assert len(lobes(10 ** (-38.9 / 20))) == 1
    assert lobes(10 ** (-39.1 / 20)) == []


def test_a_gain_that_is_asked_to_rise_may_go_on_rising():
    taps = signal.firwin2(101, [0, 0.5, 0.6, 1], [0, 1, 0, 0], antisymmetric=True)
    stopband = Band.stopband(0.7, 1, attenuation_db=40)
    for gain, count in ((0.2, 0.6), 0), (0.4, 1):
        spec = FilterSpec([Band.passband(0.1, 0.3, gain=gain, ripple_db=1), stopband])
        assert len(judge.lobes(DesignedFilter.from_ba(taps, spec=spec))) == count


def test_the_images_and_a_constant_are_measured_as_a_signal_shows_them():
    spec = ResamplerSpec(1000, 8000, 300, ripple_db=1, attenuation_db=40)
    taps = signal.remez(121, [0, 300, 500, 4000], [1, 0], fs=8000)
    chain = DesignedCascade([Stage(8, 1, DesignedFilter.from_ba(taps))], spec)
    totals = []
    for tone in range(2, 500, 2):
        x = np.exp(2j * np.pi * tone * np.arange(1000) / 1000)
        power = np.abs(np.fft.fft(signal.upfirdn(8 * taps, x, 8)[2000:6000]) / 4000) ** 2
        totals.append(power[np.abs(np.fft.fftfreq(4000, 1 / 8000)) >= 500].sum())
    assert unsaid.image_excess_db(chain) == pytest.approx(10 * np.log10(max(totals)) + 40, abs=0.3)
    error = max(abs(8 * taps[phase::8].sum() - 1) for phase in range(8))
    assert unsaid.constant_excess_db(chain) == pytest.approx(judge.db(error) + 40, abs=1e-6)


def test_a_correction_that_moves_the_rest_is_noticed():
    spec = CorrectionSpec(Curve([20, 20_000], [1, 1]), fs=48_000, band=(100, 1000))
    assert unsaid.outside_faults(DesignedFilter.from_ba([1.1], spec=spec)) == []
    assert unsaid.outside_faults(DesignedFilter.from_ba([0.5], spec=spec)) == [
        "20 to 50 Hz moves by 6.02 dB",
        "2000 to 20000 Hz moves by 6.02 dB",
    ]
    shelf = signal.bilinear([1, 2 * np.pi * 4], [1, 2 * np.pi], fs=48_000)
    assert unsaid.outside_faults(DesignedFilter.from_ba(*shelf, spec=spec)) == [
        "the boost below 20 Hz is 12 dB, and 1 dB at the edge"
    ]


def test_a_word_that_loses_the_objective_is_noticed():
    f = LinearPhaseFIR(30).design(LowpassSpec(0.2, 0.4, ripple_db=1), MaxAttenuation())
    for bits, count in (8, 1), (30, 0):
        rounded = DesignedFilter.from_ba(np.round(f.taps * 2**bits) / 2**bits, spec=f.spec)
        assert len(unsaid.rounding_faults(f, rounded)) == count


@pytest.mark.parametrize(
    ("remedy", "verdict"),
    [
        ("order 31", advice.WORKS),
        ("order 30", advice.FAILS),
        ("12 dB less attenuation", advice.WORKS),
        ("11 dB less attenuation", advice.FAILS),
        ("max_gain=4", advice.FAILS),
        ("symmetry='odd'", advice.FAILS),
        ("a little luck", advice.UNREAD),
    ],
)
def test_advice_is_followed(remedy, verdict):
    step = trial.Step(error=ValueError(f"Order 24 is too low. What would work: {remedy}."))
    (found,) = advice.followed(Job(LinearPhaseFIR(24), MASK, None), step)
    assert found.verdict == verdict


@pytest.mark.parametrize("designer", [LinearPhaseFIR(24), IIRFeasibility(3, 3)], ids=repr)
def test_the_advice_of_a_refusal_works(designer):
    found = intent.verdict(Job(designer, MASK, None))
    assert (found.is_refused, found.faults) == (True, [])
    assert [one.verdict for one in found.followed] == [advice.WORKS, advice.WORKS]


FILTER = Answer("filter", 1.0, order=100, cost=0.5, coefficients=(0.5, 1.0, 0.2))
LOBED = FILTER._replace(lobes=2)
CHAIN = Answer("filter", 1.0, multiplications=10.0)
WORD = FILTER._replace(word=8)


@pytest.mark.parametrize(
    ("old", "new", "verdicts"),
    [
        (FILTER, FILTER, []),
        (FILTER, Answer("SpecError"), ["lost"]),
        (FILTER, Answer("hung"), ["lost"]),
        (FILTER, FILTER._replace(broken=["the cap"]), ["lost"]),
        (Answer("InfeasibleError"), Answer("ConvergenceError"), ["lost"]),
        (Answer("ConvergenceError"), FILTER, ["better"]),
        (Answer("InfeasibleError"), FILTER, ["worse"]),
        (FILTER, FILTER._replace(order=101), ["worse"]),
        (FILTER, FILTER._replace(cost=0.51), ["worse"]),
        (FILTER, FILTER._replace(coefficients=(0.5001, 1.0, 0.2)), ["worse"]),
        (FILTER, FILTER._replace(seconds=2.5), ["worse"]),
        (FILTER, LOBED, ["worse"]),
        (LOBED, LOBED, ["worse"]),
        (LOBED, FILTER._replace(order=104, seconds=4.9), ["better", "price"]),
        (LOBED, FILTER._replace(order=105), ["better", "worse"]),
        (LOBED, FILTER._replace(cost=0.6, seconds=5.1), ["better", "price", "worse"]),
        (CHAIN, CHAIN._replace(multiplications=11.0), ["worse"]),
        (
            CHAIN._replace(unmeant=["images"]),
            CHAIN._replace(multiplications=11.0),
            ["better", "price"],
        ),
        (WORD, WORD._replace(word=9), ["worse"]),
        (WORD._replace(lost_in_rounding=["the stopband"]), WORD._replace(word=9), ["price"]),
        (WORD, WORD._replace(word="ConvergenceError"), ["lost"]),
    ],
)
def test_a_changed_answer_is_told_from_the_price_of_a_mended_one(old, new, verdicts):
    found = release.changes(Job(LinearPhaseFIR(), MASK, None), old, new)
    assert [change.verdict for change in found] == verdicts


@pytest.mark.slow
def test_the_release_is_run_from_git_and_only_once(tmp_path, capsys):
    cache = tmp_path / "answers.jsonl"
    for only_cache in True, False:
        release.table(range(3, 5), 1, "engineers", cache, only_cache)
        assert len(cache.read_text().splitlines()) == 2
    assert "Answers lost: 0" in capsys.readouterr().out
    # That release's answer to seed 4 has lobes.
    kept = answers.read(cache, "engineers", release.LAST_RELEASE)
    assert [answer.lobes for answer in kept.values()] == [0, 9]
