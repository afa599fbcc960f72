import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import optfilt

ROOT = Path(__file__).parents[1]


def test_import_is_light():
    code = "import sys, optfilt; print({'cvxpy', 'matplotlib', 'scipy.signal'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_nothing_is_public_by_accident():
    public = {name for name in vars(optfilt) if not name.startswith("_")}
    assert public == set(optfilt.__all__) - {"__version__"}


def callables():
    for name in optfilt.__all__:
        item = getattr(optfilt, name)
        if inspect.isfunction(item):
            yield name, item, inspect.getdoc(item)
        elif inspect.isclass(item) and not issubclass(item, BaseException):
            yield name, item, inspect.getdoc(item)
            for method, function in inspect.getmembers(item, inspect.isroutine):
                if not method.startswith("_") and callable(function):
                    yield f"{name}.{method}", function, inspect.getdoc(function)


@pytest.mark.parametrize(
    ("name", "item", "doc"), list(callables()), ids=lambda v: v if len(str(v)) < 40 else ""
)
def test_every_argument_is_documented(name, item, doc):
    assert doc
    arguments = [a for a in inspect.signature(item).parameters if a != "self" and a[0] != "_"]
    assert [argument for argument in arguments if argument not in doc] == []


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_works_outside_the_checkout(source, tmp_path):
    subprocess.run(["git", "clone", "-q", ROOT, tmp_path / "clone"], check=True)
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    pip, command = tmp_path / "venv/bin/pip", tmp_path / "venv/bin/optfilt"
    what = f"git+{(tmp_path / 'clone').as_uri()}"
    if source == "wheel":
        subprocess.run(
            [pip, "wheel", "-q", "--no-deps", "-w", tmp_path, tmp_path / "clone"], check=True
        )
        what = next(tmp_path.glob("*.whl"))
    subprocess.run([pip, "install", "-q", what], check=True)
    arguments = [
        "lowpass",
        "--wp",
        ".2",
        "--ws",
        ".3",
        "--ripple-db",
        ".1",
        "--attenuation-db",
        "150",
    ]
    assert "order 98" in subprocess.check_output(
        [command, *arguments], cwd=tmp_path / "venv", text=True
    )
    assert list((tmp_path / "venv").rglob("optfilt/py.typed"))
