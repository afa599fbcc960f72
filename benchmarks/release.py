"""The same seeded requests, answered by the last release and by the checkout.

Each answer that was lost or became worse is listed. Where the release's answer was not what its
user meant, a better one has a price. Those are listed too, under headings of their own.
"""

import os
import subprocess
import sys
import tempfile
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import answers
import numpy as np
from answers import Answer
from draws import Job
from timing import print_table

LAST_RELEASE = "6c670cd"
_ROOT = Path(__file__).resolve().parents[1]
# Designers stop within about 0.01% of the optimum, so a cost that rises by less has not changed.
_SAME_COST = 1.001
# Coefficients that agree to this fraction of the largest are the same but for rounding.
_SAME_COEFFICIENTS = 1e-9
# A design is slower if it takes this many times as long, or the second where it had a lobe.
_SLOWER = 2
_SLOWER_WITHOUT_LOBES = 5
# On a busy machine, differences in time below this many seconds are noise.
_NOISE_SECONDS = 0.25
# The lobes may cost this fraction of the least order, and this many taps more.
_ORDER_FRACTION = 0.02
_ORDER_TAPS = 2


class Change(NamedTuple):
    #: "lost", "worse", "price" of a mended answer, or "better".
    verdict: str
    heading: str
    detail: str = ""


def changes(job: Job, old: Answer, new: Answer) -> list[Change]:
    """Return all that differs between two answers to one job."""
    if "filter" not in (old.kind, new.kind):
        return list(_between_refusals(old, new))
    if new.kind != "filter":
        return [Change("lost", "a filter", f"{new.kind} {new.message}")]
    found = []
    if new.broken and not old.broken:
        found.append(Change("lost", "a filter that meets its spec", "; ".join(new.broken)))
    if old.kind == "InfeasibleError":
        # One of the two sides is wrong, so this is listed.
        return [*found, Change("worse", "a filter in place of a proof of none", old.message)]
    if old.kind != "filter":
        return [*found, Change("better", "a filter in place of an error", old.kind)]
    if old.lobes:
        found += _after_lobes(old, new)
    elif old.multiplications is not None:
        found += _between_chains(old, new)
    elif hasattr(job.spec, "wanted"):
        found += _between_corrections(old, new)
    else:
        found += _between_filters(old, new)
    if not old.lobes:
        found += _slower("the time", old.seconds, new.seconds, _SLOWER)
    return found + list(_between_words(old, new))


def _between_refusals(old: Answer, new: Answer) -> Iterator[Change]:
    detail = f"{old.kind} became {new.kind} {new.message}"
    if old.kind == new.kind:
        yield from _slower("the time to refuse", old.seconds, new.seconds, _SLOWER)
    elif old.kind == "InfeasibleError":
        yield Change("lost", "a proof that there is no filter", detail)
    elif new.kind == "InfeasibleError":
        yield Change("better", "a proof in place of another error", old.kind)
    else:
        yield Change("worse", "another error", detail)


def _after_lobes(old: Answer, new: Answer) -> Iterator[Change]:
    if new.lobes:
        verdict, how = (
            ("price", "with a warning") if "lobe" in new.message else ("worse", "silently")
        )
        yield Change(verdict, f"had lobes: keeps them, {how}", f"{new.lobes} at order {new.order}")
    else:
        yield Change("better", "had lobes: has none")
    orders = f"{old.order} to {new.order}"
    if new.order > old.order * (1 + _ORDER_FRACTION) + _ORDER_TAPS:
        yield Change("worse", "had lobes: the order rose by over 2% plus two taps", orders)
    elif new.order > old.order:
        yield Change("price", "had lobes: the order rose within 2% plus two taps", orders)
    elif new.order == old.order:
        yield from _costlier("price", "had lobes: the cost rose", old.cost, new.cost)
    yield from _slower("had lobes: the time", old.seconds, new.seconds, _SLOWER_WITHOUT_LOBES)


def _between_filters(old: Answer, new: Answer) -> Iterator[Change]:
    if new.lobes:
        yield Change("worse", "a lobe where there was none", f"{new.lobes} at order {new.order}")
    if new.order != old.order:
        verdict, way = ("worse", "rose") if new.order > old.order else ("better", "fell")
        yield Change(verdict, f"no lobe: the order {way}", f"{old.order} to {new.order}")
        return
    yield from _costlier("worse", "no lobe: the cost rose", old.cost, new.cost)
    moved = np.inf
    if len(new.coefficients) == len(old.coefficients):
        # The last entry is the scale of the others.
        steps = np.abs(np.subtract(new.coefficients, old.coefficients))
        moved = max(steps[:-1].max(), steps[-1] / max(old.coefficients[-1], 1e-300))
    if moved > _SAME_COEFFICIENTS:
        yield Change("worse", "no lobe: the coefficients moved", f"by {moved:.2g} of the largest")


def _between_chains(old: Answer, new: Answer) -> Iterator[Change]:
    yield from _mended("resampler", old, new)
    verdict, why = ("price", "for its images or a constant") if old.unmeant else ("worse", "")
    heading = f"resampler: more multiplications {why}".strip()
    yield from _costlier(verdict, heading, old.multiplications, new.multiplications)


def _between_corrections(old: Answer, new: Answer) -> Iterator[Change]:
    yield from _mended("correction", old, new)
    verdict, why = ("price", "for what lies outside") if old.unmeant else ("worse", "")
    yield from _costlier(verdict, f"correction: the cost rose {why}".strip(), old.cost, new.cost)


def _mended(subject: str, old: Answer, new: Answer) -> Iterator[Change]:
    if new.unmeant:
        yield Change("worse", f"{subject}: not what was meant", "; ".join(new.unmeant))
    elif old.unmeant:
        yield Change("better", f"{subject}: now what was meant")


def _between_words(old: Answer, new: Answer) -> Iterator[Change]:
    if isinstance(old.word, int) and isinstance(new.word, str):
        yield Change("lost", "a rounded filter", new.word)
    elif isinstance(old.word, str) and isinstance(new.word, int):
        yield Change("better", "a rounded filter in place of an error")
    elif isinstance(old.word, int):
        detail = f"{old.word} to {new.word} bits"
        if new.word > old.word and old.lost_in_rounding:
            yield Change("price", "a longer word, where the objective was lost", detail)
        elif new.word > old.word and (old.lobes or old.unmeant):
            yield Change("price", "a longer word, for a mended design", detail)
        elif new.word > old.word:
            yield Change("worse", "a longer word", detail)
        yield from _slower("the time to round", old.rounding_seconds, new.rounding_seconds, _SLOWER)


def _costlier(verdict: str, heading: str, old: float | None, new: float | None) -> Iterator[Change]:
    if old is not None and new is not None and new > _SAME_COST * old:
        yield Change(verdict, heading, f"{old:.4g} to {new:.4g}")


def _slower(subject: str, old: float, new: float, factor: float) -> Iterator[Change]:
    if new > factor * old and new > old + _NOISE_SECONDS:
        yield Change("worse", f"{subject} is over {factor} times", f"{old:.2f} to {new:.2f} s")


def _answers(
    tree: Path, version: str, draws: str, keys: list[tuple[int, int]], path: Path, workers: int
) -> list[Answer]:
    """Return the answers of the optfilt in `tree`. Only those that the file lacks are computed."""
    known = answers.read(path, draws, version)
    missing = [str(key[0]) for key in keys if key not in known]
    if missing:
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join([str(tree), str(_ROOT / "tests")])
        }
        script = _ROOT / "benchmarks/answers.py"
        command = [sys.executable, script, draws, path, version, str(workers), *missing]
        subprocess.run(command, env=environment, check=True)
        known = answers.read(path, draws, version)
    return [known[key] for key in keys]


def _unpacked(commit: str, folder: Path) -> Path:
    archive = folder / "release.zip"
    subprocess.run(["git", "-C", _ROOT, "archive", "-o", archive, commit, "optfilt"], check=True)
    with zipfile.ZipFile(archive) as files:
        files.extractall(folder / commit)
    return folder / commit


def table(seeds: range, workers: int, draws: str, cache: Path | None, only_cache: bool) -> None:
    """Print the counts, what mended answers cost, and each answer that became worse."""
    jobs = [answers.job_of(draws, seed) for seed in seeds]
    keys = [(seed, answers.fingerprint(job)) for seed, job in zip(seeds, jobs)]
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        tree, path = _unpacked(LAST_RELEASE, scratch), cache or scratch / "old.jsonl"
        olds = _answers(tree, LAST_RELEASE, draws, keys, path, workers)
        if only_cache:
            print(f"{path} holds the {len(olds)} answers of {LAST_RELEASE}.\n")
            return
        news = _answers(_ROOT, "checkout", draws, keys, scratch / "new.jsonl", workers)
    counts = [Counter(one.kind for one in side) for side in (olds, news)]
    kinds = counts[0] + counts[1]
    print_table(["Answer", LAST_RELEASE, "checkout"], ([k, *(c[k] for c in counts)] for k in kinds))
    listed = defaultdict(list)
    for seed, job, old, new in zip(seeds, jobs, olds, news):
        for verdict, heading, detail in changes(job, old, new):
            name = f"{type(job.designer).__name__}, {job.objective or 'its default'}"
            listed[verdict, heading].append(f"- seed {seed}, {name}: {detail}")
    rank = ["lost", "worse", "price", "better"]
    headings = sorted(listed, key=lambda key: (rank.index(key[0]), key[1]))
    print_table(["Verdict", "change", "requests"], ([*key, len(listed[key])] for key in headings))
    _print_ratios(list(zip(olds, news)))
    for verdict, heading in headings:
        if verdict != "better":
            print(f"### {verdict}: {heading}\n", *listed[verdict, heading], "", sep="\n")
    print(f"Answers lost: {sum(len(listed[key]) for key in headings if key[0] == 'lost')}\n")


def _print_ratios(pairs: list[tuple[Answer, Answer]]) -> None:
    filters = [(old, new) for old, new in pairs if old.kind == new.kind == "filter"]
    lobed = [(old, new) for old, new in filters if old.lobes]
    chains = [(old, new) for old, new in filters if old.multiplications]
    groups = [
        ("had lobes", "order", lobed),
        (
            "had lobes, same order",
            "cost",
            [(old, new) for old, new in lobed if old.order == new.order],
        ),
        ("had lobes", "seconds", lobed),
        ("had none", "seconds", [pair for pair in filters if not pair[0].lobes]),
        ("resamplers", "multiplications", chains),
        ("corrections", "cost", [pair for pair in filters if pair[0].unmeant and pair[0].cost]),
    ]
    rows = []
    for name, figure, group in groups:
        values = [(getattr(old, figure), getattr(new, figure)) for old, new in group]
        ratios = [new / old for old, new in values if old]
        if ratios:
            rows.append(
                [name, figure, len(ratios), *map(float, np.quantile(ratios, [0.5, 0.9, 1]))]
            )
    print_table(["Filters", "checkout over release", "count", "median", "90%", "largest"], rows)
