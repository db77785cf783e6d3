"""The code in the README, the manual and the examples runs, and their links lead somewhere.

The API page and the docstrings are held to the code.
"""

import doctest
import importlib
import inspect
import pydoc
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import fastbgvcf as fb

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
GUIDE = ROOT / "kernels" / "README.md"
API = (ROOT / "docs" / "api.md").read_text("utf-8")
MODULES = "", ".methods", ".metrics", ".plots", ".simulation", ".io", ".dask"


def public_objects():
    """Each public function, class and method, once, by name."""
    found = {}
    for suffix in MODULES:
        try:
            module = importlib.import_module(f"fastbgvcf{suffix}")
        except fb.InputError:  # an extra is not installed
            continue
        for name in module.__all__:
            if callable(thing := getattr(module, name)):
                found.setdefault(thing, f"fb{suffix}.{name}")
    for owner, name in list(found.items()):
        for key, member in vars(owner).items():
            if inspect.isfunction(member) and not key.startswith("_"):
                found.setdefault(member, f"{name}.{key}")
    return [pytest.param(thing, id=name) for thing, name in found.items()]


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def code_in(page):
    return re.findall(r"(?s)```python\n(.*?)```", page.read_text("utf-8"))


@pytest.mark.parametrize("page", list(filter(code_in, PAGES)), ids=lambda page: page.name)
def test_the_code_on_a_page_runs(page, empty_folder):
    scipy.io.savemat("run.mat", {"rx": {"iq": np.ones((403, 14, 16), complex)}})
    names = {}
    for code in code_in(page):
        exec(code, names)
    assert names["fb"] is fb


def test_the_readme_finds_both_targets(capsys):
    exec(code_in(PAGES[0])[0], {})
    dopplers = [float(line.split()[1]) for line in capsys.readouterr().out.splitlines()]
    assert sorted(dopplers) == pytest.approx([-0.1, 0.25], abs=0.01)


@pytest.mark.parametrize("page", [*PAGES, GUIDE], ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]


@pytest.mark.parametrize(
    "name",
    ["docs/pipeline.md", "docs/contributing.md", "kernels/README.md"]
    + [f"kernels/{kernel}.py" for kernel in ("burg", "toeplitz", "brauer", "vcf")],
)
def test_the_files_and_folders_that_a_guide_names_exist(name):
    text = (ROOT / name).read_text("utf-8")
    paths = re.findall(r"[` ]([\w./]+(?:\.py|/))(?=`| {2})", text)
    tops = ".", "kernels", "fastbgvcf", "fastbgvcf/detection"
    assert paths
    assert [x for x in paths if not any((ROOT / top / x).exists() for top in tops)] == []


def test_the_citation_and_the_releases_state_the_version():
    assert f"\nversion: {fb.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\n## {fb.__version__}\n" in (ROOT / "docs" / "releases.md").read_text("utf-8")


def test_the_api_page_has_every_public_name():
    assert [name for name in fb.__all__ if not re.search(rf"`{name}\b", API)] == []


def test_the_reference_renders_every_public_module():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert {f"fastbgvcf{x}" for x in MODULES} <= set(re.findall(r"(?m)^::: (.*)", reference))


def test_the_readme_links_to_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("thing", public_objects())
def test_a_docstring_is_whole_and_its_example_runs(thing, empty_folder):
    text = inspect.cleandoc(thing.__doc__ or "")
    sections = set(re.findall(r"(?m)^(\w+)\n-+$", text))
    if not (inspect.isclass(thing) and issubclass(thing, Exception)):
        signature = inspect.signature(thing)
        if {name for name in signature.parameters if name[0] != "_"} - {"self"}:
            assert sections & {"Parameters", "Attributes"}
        if inspect.isfunction(thing) and signature.return_annotation not in (None, "None"):
            assert sections & {"Returns", "Yields"}
    assert "Examples" in sections
    example = doctest.DocTestParser().get_doctest(text, {"np": np, "fb": fb}, "example", None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted > 0
    assert failed == 0


def test_help_never_spells_out_array_like():
    cases = public_objects()
    assert [case.id for case in cases if "_SupportsArray" in pydoc.render_doc(*case.values)] == []


def test_help_on_process_opens_with_a_short_signature():
    text = pydoc.plaintext.document(fb.process)
    assert len(" ".join(text[: text.index("Filter each range cell")].split())) < 350


def output_of(example):
    line = [sys.executable, ROOT / "examples" / example]
    return subprocess.run(line, capture_output=True, text=True, check=True).stdout.splitlines()


def test_the_embedded_example():
    shares = [int(re.search(r"(\d+)%", line)[1]) for line in output_of("embedded.py")]
    assert shares[0] < 50 < 95 < shares[3]
    assert shares == sorted(shares)


def test_the_cluster_example():
    pytest.importorskip("distributed")
    lines = output_of("cluster.py")
    assert len(lines) == 8
    assert all(re.search(r"\[3[012], (39|4[01])\]$", line) for line in lines)
