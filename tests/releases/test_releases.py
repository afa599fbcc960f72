"""Programs written for a release keep working, and what they stored keeps opening.

Each folder here was written by pin.py with the release that it is named for. None may change.
"""

import hashlib
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from releases import observe

import optfilt

HERE = Path(__file__).parent
DIGESTS = {"142feb9": "74d70499ea3469d2", "6c670cd": "50c6537830dc4ace"}
POSITIONAL = "POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"


def recorded(table, prefix=""):
    return [
        pytest.param(HERE / release, key, value, id=f"{release}-{key}")
        for release in DIGESTS
        for key, value in json.loads((HERE / release / f"{table}.json").read_text()).items()
        if key.startswith(prefix)
    ]


def breaks(old, new):
    """Describe each call that the old parameters took and the new ones take otherwise."""
    found, by_name = [], {name: (i, kind, default) for i, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in by_name:
            found.append(f"{name} is gone")
            continue
        new_place, new_kind, new_default = by_name.pop(name)
        if new_kind != kind and (kind, new_kind) != ("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD"):
            found.append(f"{name} is {new_kind}")
        if kind in POSITIONAL and new_place != place:
            found.append(f"{name} has moved")
        if default not in (None, new_default) and not has_more_fields(default, new_default):
            found.append(f"{name} defaults to {new_default}")
    required = (n for n, (_, kind, default) in by_name.items() if not default and "VAR" not in kind)
    return found + [f"{name} is new and required" for name in required]


def has_more_fields(old, new):
    """Whether two reprs differ only in fields that were added at the end."""
    return old.endswith(")") and old[0].isupper() and str(new).startswith(f"{old[:-1]}, ")


def held(old, new):
    """Return `new` without the attributes that have been added since `old`."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: held(old[key], new[key]) for key in old if key in new}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(held, old, new))
    return new


@pytest.mark.parametrize("release", DIGESTS)
def test_the_record_is_unchanged(release):
    digest = hashlib.sha256()
    for path in sorted((HERE / release).rglob("*.*"), key=Path.as_posix):
        digest.update(path.name.encode() + path.read_bytes())
    assert digest.hexdigest()[:16] == DIGESTS[release]


def test_a_break_is_noticed():
    def old(a, b=1, *, c=2): ...
    def wider(a=0, b=1, c=2, d=3): ...
    def broken(b, a, *, d): ...

    assert breaks(*map(observe.parameters, (old, wider))) == []
    assert breaks(*map(observe.parameters, (old, broken))) == [
        "a has moved",
        "b has moved",
        "b defaults to None",
        "c is gone",
        "d is new and required",
    ]


@pytest.fixture(scope="module")
def interface():
    return observe.interface()


@pytest.mark.parametrize(("folder", "name", "old"), recorded("interface"))
def test_public_names(folder, name, old, interface):
    new = interface[name]
    assert breaks(old.get("parameters", []), new.get("parameters", [])) == []
    assert set(old.get("bases", ())) <= set(new.get("bases", ()))
    # A user's subclass defines what was abstract then, and no more.
    assert set(new.get("abstract", ())) <= set(old.get("abstract", ()))
    for member, parameters in old.get("members", {}).items():
        assert member in new["members"]
        assert parameters is None or breaks(parameters, new["members"][member]) == [], member


@pytest.mark.parametrize(("folder", "command", "old"), recorded("flags"))
def test_flags(folder, command, old):
    new = observe.flags()[command]
    for word, was in old.items():
        assert (new[word]["nargs"], new[word]["default"]) == (was["nargs"], was["default"]), word
    for word, now in new.items():
        assert not now["required"] or old[word]["required"], word


@pytest.mark.parametrize(("folder", "name", "old"), recorded("contents", "saved/"))
def test_saved_filters(folder, name, old):
    assert held(old, observe.content(optfilt.load(folder / name))) == old


@pytest.mark.parametrize(("folder", "name", "old"), recorded("contents", "specs/"))
def test_spec_files(folder, name, old):
    assert held(old, observe.request(folder / name)) == old


@pytest.mark.parametrize(("folder", "name", "old"), recorded("contents", "pickles/"))
def test_pickles(folder, name, old):
    item = pickle.loads((folder / name).read_bytes())
    assert held(old, observe.content(item)) == old
    assert held(old, observe.content(pickle.loads(pickle.dumps(item)))) == old


@pytest.mark.parametrize(("folder", "name", "old"), recorded("contents", "behaviour/"))
def test_what_was_stored_runs_and_measures_as_it_did(folder, name, old):
    path = folder / name.removeprefix("behaviour/")
    item = optfilt.load(path) if path.suffix == ".json" else pickle.loads(path.read_bytes())
    assert observe.behaviour(item) == pytest.approx(old, rel=1e-7, abs=1e-11)


@pytest.mark.parametrize(("folder", "name", "old"), recorded("contents", "saved/"))
def test_a_saved_filter_is_saved_again_for_the_release_that_wrote_it(folder, name, old, tmp_path):
    optfilt.load(folder / name).save(tmp_path / "again.json")
    was, now = (json.loads(path.read_text()) for path in (folder / name, tmp_path / "again.json"))
    assert now["version"] == was["version"]
    assert held(old, observe.content(optfilt.load(tmp_path / "again.json"))) == old


@pytest.mark.parametrize(("folder", "name", "old"), recorded("contents", "advice/"))
def test_a_pickled_refusal_still_advises(folder, name, old):
    error = pickle.loads((folder / f"pickles/{Path(name).name}.pickle").read_bytes())
    for was, now in zip(old, (error.least_order, error.relax_db)):
        assert was is None or now == pytest.approx(was, abs=0.02)


@pytest.mark.parametrize("release", DIGESTS)
def test_pickled_objects_still_work(release, tmp_path):
    def stored(name):
        return pickle.loads((HERE / release / f"pickles/{name}.pickle").read_bytes())

    f = stored("magnitude")
    np.testing.assert_allclose(stored("designers")[1].design(f.spec).taps, f.taps, atol=1e-5)
    for name in "iir", "fixed_fir", "sloped", "equalizer", "mimo", "two_d":
        stored(name).save(tmp_path / "f.json")
        assert optfilt.load(tmp_path / "f.json").verify()
    assert all(report.ok and str(report) for report in stored("reports"))
