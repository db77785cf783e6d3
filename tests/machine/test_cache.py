"""The cache of compiled kernels, and what happens when Numba's private parts change."""

import compileall
import shutil
import textwrap

import pytest

from tests.processes import copy_package, finish, python, start

CALLEE = """
from fastbgvcf.kernels.machine.jit import kernel

SCALE = 1

@kernel
def answer():
    return {}
"""
CALLER = """
from fastbgvcf.kernels.machine.jit import kernel, stage
from fastbgvcf.kernels.machine.matrix import new_values, open_arena
from toy.deep import callee

def fill(first, stop, buffer, out):
    for k in range(first, stop):
        out[k] = callee.answer() * callee.SCALE

serial, parallel = kernel(fill), stage(fill)

@stage
def negate(first, stop, buffer, out):
    for k in range(first, stop):
        out[k] = -out[k]

@stage
def greedy(first, stop, buffer, out):
    for k in range(first, stop):
        out[k] = len(new_values(open_arena(buffer), 5000)[0])
"""
# Prints what each kernel leaves in an array of sevens, and whether it came from the cache.
CALL = """
import warnings
import numpy as np
{before}
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    from fastbgvcf.core.runtime import run
    from toy import caller

    for name in {names}:
        out, function = np.full(4, 7), getattr(caller, name)
        if name == "serial":
            function(0, 4, np.empty(1), out)
        else:
            run(function, 4, (out,), flops=1, threads={threads})
        print(*set(out), "loaded" if function._entry.stats.cache_hits else "compiled")
for warning in caught:
    print(warning.message)
"""


class Toy:
    """Cheap kernels in a package of their own."""

    def __init__(self, folder):
        self.folder, self.callee = folder, folder / "toy" / "deep" / "callee.py"
        self.callee.parent.mkdir(parents=True)
        for parent in self.callee.parents[:2]:
            (parent / "__init__.py").touch()
        self.callee.write_text(CALLEE.format(1))
        (folder / "toy" / "caller.py").write_text(CALLER)

    def start(self, *names, before="", threads=1, **variables):
        code = CALL.format(names=names, before=textwrap.dedent(before), threads=threads)
        usual = {"NUMBA_CACHE_DIR": None, "PYTHONDONTWRITEBYTECODE": 1}
        return start(code, folder=self.folder, **usual | variables)

    def __call__(self, *names, **options):
        return finish(self.start(*names, **options)).splitlines()


@pytest.fixture
def toy(tmp_path):
    return Toy(tmp_path)


def test_cold_processes_share_one_compilation_and_a_damaged_cache_is_rebuilt(toy):
    cold = [toy.start("parallel") for _ in range(3)]
    assert sorted(map(finish, cold)) == ["1 compiled", "1 loaded", "1 loaded"]
    (file,) = toy.folder.rglob("*.nbc")
    whole = file.read_bytes()
    for damaged in (whole[:100], whole[:2000] + bytes([whole[2000] ^ 1]) + whole[2001:]):
        file.write_bytes(damaged)
        assert toy("parallel") == ["1 compiled"]
    assert toy("parallel") == ["1 loaded"]


def test_with_nowhere_to_write_a_process_compiles_for_itself(toy):
    # Permissions do not stop root, but nobody can make a folder where a file stands.
    wall = toy.folder / "toy" / "__pycache__"
    wall.touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR"], wall)
    assert toy("parallel", **homes) == ["1 compiled"]
    assert not list(toy.folder.rglob("*.nbc"))


def test_installations_share_a_named_folder_only_where_their_code_agrees(tmp_path):
    first, second = Toy(tmp_path / "first"), Toy(tmp_path / "second")
    second.callee.write_text(CALLEE.format(22))
    names, folder = ("parallel", "negate"), {"NUMBA_CACHE_DIR": tmp_path / "cache"}
    assert first(*names, **folder) == ["1 compiled", "-7 compiled"]
    assert second(*names, **folder) == ["22 compiled", "-7 loaded"]
    assert first(*names, **folder) == ["1 loaded", "-7 loaded"]


def test_a_cache_folder_that_vanishes_costs_only_the_cache(toy):
    before = """
        import os, shutil
        from toy import caller

        assert caller.parallel._entry.stats.cache_path
        shutil.rmtree(os.environ["NUMBA_CACHE_DIR"])
        open(os.environ["NUMBA_CACHE_DIR"], "w").close()
    """
    assert toy("parallel", before=before, NUMBA_CACHE_DIR=toy.folder / "cache") == ["1 compiled"]


def test_a_change_to_whatever_a_kernel_reaches_is_noticed_and_no_other(toy):
    names = "serial", "parallel", "negate"  # twins, and two stages of one signature
    assert toy(*names) == ["1 compiled", "1 compiled", "-7 compiled"]
    toy.callee.write_text("# A remark.\n" + CALLEE.format(1))
    assert toy(*names[::-1]) == ["-7 loaded", "1 loaded", "1 loaded"]
    toy.callee.write_text(CALLEE.format(22))
    assert toy(*names) == ["22 compiled", "22 compiled", "-7 loaded"]
    patch = "import toy.deep.callee; toy.deep.callee.SCALE = 2"
    assert toy("parallel", before=patch) == ["44 compiled"]
    assert len(list(toy.folder.rglob("*.nbc"))) == 3


def test_an_edit_while_a_process_runs_does_not_pass_for_the_code_that_it_holds(toy):
    edit = f"import toy.caller; open({str(toy.callee)!r}, 'w').write({CALLEE.format(22)!r})"
    assert toy("parallel", before=edit) == ["1 compiled"]
    assert toy("parallel") == ["22 compiled"]


def test_the_fields_of_an_argument_are_part_of_the_key(toy):
    code = """
        from collections import namedtuple
        from toy.caller import left

        Pair = namedtuple("Pair", {!r})
        print(left(Pair(1, 2)))
    """
    (toy.folder / "toy" / "caller.py").write_text(
        CALLER + "@kernel\ndef left(pair):\n    return pair.left\n"
    )
    found = [python(code.format(f), folder=toy.folder) for f in ("left right", "right left")]
    assert found == ["1", "2"]


@pytest.mark.parametrize("frozen", [False, True], ids=["zipped", "frozen"])
def test_an_install_without_files_notices_a_change_to_the_primitives(frozen, tmp_path):
    toy = Toy(tmp_path / "source")
    matrix = copy_package(toy.folder) / "machine" / "matrix.py"
    archive, homes = tmp_path / "all.zip", dict.fromkeys(["HOME", "XDG_CACHE_HOME"], tmp_path)
    before = f"import sys; sys.frozen = {frozen}; sys.path.insert(0, {str(archive)!r})"

    def pack():
        packed = shutil.copytree(toy.folder, tmp_path / "packed", dirs_exist_ok=True)
        if frozen:  # bytecode alone
            compileall.compile_dir(packed, ddir="", force=True, legacy=True, quiet=1)
            for source in packed.rglob("*.py"):
                source.unlink()
        shutil.make_archive(archive.with_suffix(""), "zip", packed)

    pack()
    assert toy("greedy", before=before, **homes) == ["5000 compiled"]
    assert toy("greedy", before=before, **homes) == ["5000 loaded"]
    text = matrix.read_text("utf-8")
    matrix.write_text(text.replace("(address, length, np.f", "(address, 9, np.f"), "utf-8")
    pack()
    assert toy("greedy", before=before, **homes) == ["9 compiled"]


# Numba needs most of these itself, so they are hidden from this package alone.
HIDE = """
    import builtins, importlib, types

    def without(thing, path):
        name, _, rest = path.partition(".")
        if isinstance(thing, types.ModuleType):
            copy = types.ModuleType("hidden")
            vars(copy).update(vars(thing), __name__="hidden")
            inner = vars(copy).pop(name)
            if rest:
                setattr(copy, name, without(inner, rest))
            return copy

        def gone(*_):
            raise AttributeError(name)

        return type("Meta", (type(thing),), {{name: property(gone)}})("Hidden", (thing,), {{}})

    def hiding(name, scope=None, local=None, fromlist=(), level=0, usual=builtins.__import__):
        module = usual(name, scope, local, fromlist, level)
        ours = (scope or {{}}).get("__name__", "").startswith("fastbgvcf")
        wanted = ours and name == {0!r} and {1!r}.split(".")[0] in fromlist
        return without(module, {1!r}) if wanted else module

    builtins.__import__ = hiding
"""
ORDINARY, UNCACHED = "compiled in the ordinary way", "each process compiles the kernels for itself"
CHANGES = {
    "library": (HIDE.format("numba.core.codegen", "JITCodeLibrary"), ORDINARY),
    "store": (HIDE.format("numba.misc.appdirs", "user_cache_dir"), UNCACHED),
    "dumps": (HIDE.format("numba.core.serialize", "dumps"), UNCACHED),
    "reduce": ("from numba.core import compiler; del compiler.CompileResult._reduce", UNCACHED),
    "magic": ("from numba.core import codegen; del codegen.CPUCodegen.magic_tuple", UNCACHED),
    "save_overload": (
        """
        from numba.core import caching, dispatcher

        class Other(caching.NullCache):
            def __getattribute__(self, name):
                import sys

                if "fastbgvcf" in sys._getframe(1).f_globals["__name__"]:
                    raise AttributeError(name)
                return super().__getattribute__(name)

        dispatcher.NullCache = Other
        """,
        UNCACHED,
    ),
}


@pytest.mark.parametrize("hook", CHANGES)
def test_without_a_private_part_of_numba_the_kernels_work_after_one_warning(hook, toy):
    before, consequence = CHANGES[hook]
    names = ["parallel", "negate"] + ["greedy"] * (hook == "library")
    threads = 2 if consequence == ORDINARY else 1
    *results, warning = toy(*names, before=before, threads=threads)
    assert results == ["1 compiled", "-7 compiled", "5000 compiled"][: len(names)]
    assert consequence in warning
    assert "Numba 0.60 to" in warning


def test_the_loss_of_any_part_that_translation_needs_leads_to_that_same_fallback():
    methods = "add_ir_module", "add_linking_library", "_get_module_for_linking"
    methods += "_optimize_functions", "_optimize_final_module", "_finalize_final_module"
    others = "compiler.compile_extra", "compiler.Flags.no_compile"
    others += "registry.cpu_target", "callconv.excinfo_t"
    hidden = [HIDE.format("numba.core.codegen", f"JITCodeLibrary.{name}") for name in methods]
    hidden += [HIDE.format("numba.core", path) for path in others]
    code = f"""
        import builtins, sys, textwrap
        from fastbgvcf.kernels import machine
        from fastbgvcf.kernels.machine import jit

        original = builtins.__import__
        for hide in {[*hidden, ""]}:
            exec(textwrap.dedent(hide), {{}})
            print(jit._falls_back())
            builtins.__import__ = original
            jit._translator.cache_clear()
            vars(machine).pop("translation", None)
            sys.modules.pop(machine.__name__ + ".translation", None)
    """
    assert python(code).split() == ["True"] * len(hidden) + ["False"]


def test_a_cache_that_cannot_be_loaded_is_passed_over_with_one_warning(toy):
    assert toy("parallel", "negate") == ["1 compiled", "-7 compiled"]
    for before in (
        "from numba.core import compiler; del compiler.CompileResult._rebuild",
        HIDE.format("numba.core.runtime", "rtsys"),
    ):
        *results, warning = toy("parallel", "negate", before=before)
        assert results == ["1 compiled", "-7 compiled"]
        assert UNCACHED in warning


@pytest.mark.parametrize(
    "hook",
    [
        ("numba.core", "cgutils"),
        ("numba.core.compiler_lock", "global_compiler_lock"),
        ("numba.np.arrayobj", "populate_array"),
    ],
    ids=lambda hook: hook[1],
)
def test_without_a_part_that_the_vectors_need_the_import_says_which_versions_work(hook):
    code = """
    try:
        import fastbgvcf
    except ImportError as error:
        print(error)
    """
    said = python(HIDE.format(*hook) + code)
    assert said.startswith("fastbgvcf works with Numba 0.60 to")
    assert hook[1] in said
