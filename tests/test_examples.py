"""The examples in the README, the docs and the docstrings run, and no public name lacks one."""

import contextlib
import doctest
import importlib
import inspect
import pkgutil
import re
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, need

import spcd

EXTRAS = {"matplotlib", "mpi4py", "pyamg", "skfem", "sklearn"}
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def public_modules(folder=Path(spcd.__file__).parent, package="spcd"):
    """Module names, found without importing, since a module may need an absent extra."""
    yield package
    for module in pkgutil.iter_modules([str(folder)]):
        if not module.name.startswith("_"):
            yield from public_modules(folder / module.name, f"{package}.{module.name}")


MODULES = list(public_modules())


def need_extra_behind(error):
    """If an absent extra caused `error`, treat it as every test does."""
    while error is not None:
        if isinstance(error, ImportError) and (error.name or "").partition(".")[0] in EXTRAS:
            need(error.name)
        error = error.__cause__


@contextlib.contextmanager
def extras_needed():
    try:
        yield
    except ImportError as error:
        need_extra_behind(error)
        raise


class Runner(doctest.DocTestRunner):
    def report_unexpected_exception(self, out, test, example, exc_info):
        need_extra_behind(exc_info[1])
        super().report_unexpected_exception(out, test, example, exc_info)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with contextlib.suppress(ImportError):
        importlib.import_module("matplotlib").use("Agg")
    with np.printoptions():
        yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def python_blocks(text):
    """The code of each block, pushed down so that a traceback shows the page's line numbers."""
    for match in re.finditer(r"^( *)```python *\n(.*?)^\1```", text, re.MULTILINE | re.DOTALL):
        code = textwrap.dedent(match[2])
        if not code.startswith("# mpiexec"):
            yield "\n" * text.count("\n", 0, match.start(2)) + code


def test_blocks_are_found():
    text = "```python\na\n```\n```sh\nb\n```\n```python\n# mpiexec\nc\n```\n  ```python\n  d\n  ```"
    assert list(python_blocks(text)) == ["\na\n", "\n" * 11 + "d\n"]


BLOCKS = {page: list(python_blocks(page.read_text(encoding="utf-8"))) for page in PAGES}


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize("page", [*filter(BLOCKS.get, PAGES)], ids=lambda page: page.name)
def test_page_runs(page):
    namespace = {"__name__": "__main__"}
    with extras_needed():
        for code in BLOCKS[page]:
            exec(compile(code, str(page), "exec"), namespace)


def anchors(page):
    """The names that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for name, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def public_names(name):
    """The module, and its functions and classes by name."""
    with extras_needed():
        module = importlib.import_module(name)
    members = {attribute: getattr(module, attribute) for attribute in module.__all__}
    return module, {attribute: value for attribute, value in members.items() if callable(value)}


@pytest.mark.parametrize("name", MODULES)
def test_public_names_are_documented(name):
    module, members = public_names(name)
    assert module.__doc__
    for attribute, value in members.items():
        assert re.search(r"Examples\n *-+\n(?s:.*)>>> ", value.__doc__ or ""), attribute
        for part, method in vars(value).items() if inspect.isclass(value) else ():
            if not part.startswith("_") and (
                inspect.isfunction(method) or type(method) is property
            ):
                assert inspect.getdoc(getattr(value, part)), f"{attribute}.{part}"


@pytest.mark.skipif(np.__version__ < "2", reason="the examples show NumPy 2's way of printing")
@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples(name):
    module, members = public_names(name)
    tests = doctest.DocTestFinder(recurse=False).find(module, globs={})
    for attribute, value in members.items():
        tests += doctest.DocTestFinder().find(value, f"{name}.{attribute}", globs={})
    runner = Runner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    for test in tests:
        runner.run(test, out=report.append)
    assert not runner.failures, "".join(report)
    assert runner.tries
