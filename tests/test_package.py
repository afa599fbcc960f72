import inspect
import os
import re
import shutil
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


def documented(doc):
    """The names that head an entry, such as "wp, ws : float", among Parameters or Attributes."""
    sections = re.findall(
        r"^(?:Parameters|Attributes)\n-+\n(.*?)(?=^\w[\w ]*\n-{3,}$|\Z)", doc, re.S | re.M
    )
    heads = re.findall(r"^(\S.*?)(?: : .*)?$", "".join(sections), re.M)
    return {name.strip(" *\\") for head in heads for name in head.split(",")}


def test_only_an_entry_documents_an_argument():
    doc = "Uses fs.\n\nParameters\n----------\nwp, ws : float\n    An order.\n*more\n    b\n\n"
    assert documented(doc + "Returns\n-------\ntaps : ndarray\n") == {"wp", "ws", "more"}


@pytest.mark.parametrize(
    ("name", "item", "doc"), list(callables()), ids=lambda v: v if len(str(v)) < 40 else ""
)
def test_every_argument_is_documented(name, item, doc):
    assert doc
    arguments = [a for a in inspect.signature(item).parameters if a != "self" and a[0] != "_"]
    assert [argument for argument in arguments if argument not in documented(doc)] == []


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_readme_works_outside_the_checkout(source, tmp_path):
    clone, elsewhere, programs = tmp_path / "clone", tmp_path / "elsewhere", tmp_path / "venv/bin"
    elsewhere.mkdir()

    def run(program, *arguments):
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        options = {"cwd": elsewhere, "env": environment, "text": True}
        return subprocess.check_output([program, *arguments], **options)

    run("git", "clone", "-q", ROOT, clone)
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    what = f"git+{clone.as_uri()}"
    if source == "wheel":
        run(programs / "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, clone)
        what = next(tmp_path.glob("*.whl"))
    run(programs / "pip", "install", "-q", what)
    readme = (clone / "README.md").read_text(encoding="utf-8")
    shutil.rmtree(clone)

    command = re.search(r"^optfilt (lowpass .*)", readme, re.M)[1]
    assert "meets the spec" in run(programs / "optfilt", *command.split())
    script = re.search(r"```python\n(.*?)```", readme, re.S)[1]
    assert "meets the spec" in run(programs / "python", "-W", "error", "-c", script)
    assert list((tmp_path / "venv").rglob("optfilt/py.typed"))
