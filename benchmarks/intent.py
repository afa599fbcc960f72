"""Requests as engineers write them, judged by what they meant and not only by what they said."""

from collections import defaultdict
from typing import Any, NamedTuple

import advice
import answers
import isolation
import judge
import referee
import soak
import trial
import unsaid
from draws import Job
from timing import print_table

import optfilt

FAULTS = "limit", "lobe", "images", "constant", "outside", "word", "advice", "no answer"


class Fault(NamedTuple):
    #: One of `FAULTS`.
    kind: str
    detail: str


class Verdict(NamedTuple):
    faults: list[Fault]
    followed: list[advice.Followed]
    #: Whether the design or its rounding raised an error, rightly or not.
    is_refused: bool = False
    #: Whether the filter has lobes, and a warning whose advice removes them.
    has_warned_lobes: bool = False


def verdict(job: Job) -> Verdict:
    design = trial.designed(job)
    followed = advice.followed(job, design)
    if design.error is not None:
        return Verdict(_of_refusal(job, design.error) + _of_advice(followed), followed, True)
    f = design.result
    faults = [Fault("limit", text) for text in referee.faults(f, job.designer)]
    has_warned_lobes = False
    if hasattr(f, "stages"):
        faults += _of_chain(f)
    elif hasattr(f.spec, "wanted"):
        faults += [Fault("outside", text) for text in unsaid.outside_faults(f)]
    elif unsaid.has_transitions(f) and (lobes := judge.lobes(f)):
        has_warned_lobes = _is_warned_of_lobes(job, design, followed)
        if not has_warned_lobes:
            where, level = max(lobes, key=lambda lobe: lobe[1])
            faults.append(Fault("lobe", f"{len(lobes)}, up to {level:.1f} dB at {where:.6g}"))
    is_refused = False
    if job.rounding is not None:
        rounding = trial.rounded(job, f)
        followed += advice.followed(job, rounding, f)
        faults += _of_rounding(job, f, rounding)
        is_refused = rounding.error is not None
    return Verdict(faults + _of_advice(followed), followed, is_refused, has_warned_lobes)


def _is_warned_of_lobes(job: Job, design: trial.Step, followed: list[advice.Followed]) -> bool:
    """Only a given order may keep its lobes, and only if the warning names one that has none."""
    named = {
        advice.wording(clause)
        for message in design.warnings
        for clause in advice.clauses(message)
        if "lobe" in message and "order N" in advice.wording(clause).replace("=", " ")
    }
    works = any(one.verdict == advice.WORKS and one.wording in named for one in followed)
    return works and job.designer.order is not None


def _of_refusal(job: Job, error: Exception) -> list[Fault]:
    """Every request makes sense, so the only sound refusal is a proof that its order is too low."""
    is_proof = isinstance(error, optfilt.InfeasibleError) and error.certificate.check()
    if is_proof and referee.proves(error.certificate, job.designer, job.spec) is not False:
        return []
    return [Fault("no answer", f"{type(error).__name__}: {error}")]


def _of_advice(followed: list[advice.Followed]) -> list[Fault]:
    return [Fault("advice", one.detail) for one in followed if one.verdict == advice.FAILS]


def _of_chain(chain: Any) -> list[Fault]:
    texts = unsaid.chain_faults(chain, padtype="line")
    return [Fault("images" if "images" in text else "constant", text) for text in texts]


def _of_rounding(job: Job, f: Any, rounding: trial.Step) -> list[Fault]:
    is_shortest = job.rounding["bits"] is None
    if rounding.error is not None:
        # A given word may be too short. The advice then shows whether a longer one works.
        is_sound = isinstance(rounding.error, optfilt.ConvergenceError) and not is_shortest
        detail = f"quantize: {type(rounding.error).__name__}: {rounding.error}"
        return [] if is_sound else [Fault("no answer", detail)]
    faults = [Fault("limit", f"rounded: {text}") for text in judge.broken_limits(rounding.result)]
    if is_shortest:
        faults += [Fault("word", text) for text in unsaid.rounding_faults(f, rounding.result)]
    return faults


def verdict_of(seed: int) -> Verdict:
    return verdict(answers.job_of("engineers", seed))


def table(seeds: range, workers: int) -> None:
    """Print the faults by topic, what came of the advice, and then each fault."""
    rows: dict[str, list[Verdict]] = defaultdict(list)
    listed = []
    for seed, found in zip(seeds, isolation.each(verdict_of, seeds, soak.SECONDS, workers)):
        found = Verdict([Fault("no answer", found)], []) if isinstance(found, str) else found
        job = answers.job_of("engineers", seed)
        rows[job.topic].append(found)
        name = f"{job.topic}, {type(job.designer).__name__}, {job.objective or 'its default'}"
        listed += [f"- seed {seed}, {name}: {kind}: {detail}" for kind, detail in found.faults]
    rows = dict(sorted(rows.items())) | {"all": [one for row in rows.values() for one in row]}

    def figures(topic: str) -> list[Any]:
        row = rows[topic]
        refused = sum(one.is_refused for one in row)
        warned = sum(one.has_warned_lobes for one in row)
        kinds = [{fault.kind for fault in one.faults} for one in row]
        return [topic, len(row), refused, warned, *(sum(k in s for s in kinds) for k in FAULTS)]

    print_table(["Topic", "requests", "refused", "warned of lobes", *FAULTS], map(figures, rows))
    advice.print_counts(one for found in rows["all"] for one in found.followed)
    print(*listed, sep="\n")
