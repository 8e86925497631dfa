"""Compile each kernel, and those with vector loops once more for each instruction set."""

import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

VECTOR_LOOPS = (
    *("supply", "lambda_search", "blocks", "offers", "totals", "merit_order", "penalty_factors"),
    *("first_guess", "joint_newton", "loss_newton", "sweep", "bare_pass", "inspection"),
    *("elimination", "lagrangian", "interior_point", "pivots", "inverse"),
)

# No fused multiply-add and no fast-math: every build must give the same bits.
UNIX_FLAGS = [
    "-O3",
    "-g0",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-ffp-contract=off",
    "-fstrict-aliasing",
    "-fno-wrapv",
]
UNIX_BUILDS = {
    "avx2": ["-mavx2"],
    "avx512": ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mavx512bw", "-mprefer-vector-width=512"],
    "checked": ["-O1"],
}
# /fp:precise forbids fused multiply-add from Visual Studio 2022 on.
MSVC_FLAGS = ["/O2", "/fp:precise", "/utf-8"]
MSVC_BUILDS = {"avx2": ["/arch:AVX2"], "avx512": ["/arch:AVX512"]}
# Before its vectoriser sees the eight-lane loops, gcc would unroll them and turn their min and max
# into branches, or keep their sums in memory. It also gives up on loops over more than ten pairs of
# arrays that might overlap.
GCC_FLAGS = [
    "-fno-thread-jumps",
    "-fno-tree-pre",
    "-fno-tree-sink",
    "-fno-loop-unroll-and-jam",
    "--param=max-completely-peel-times=4",
    "--param=vect-max-version-for-alias-checks=30",
]


# Else gcc copies lanes 16 bytes at a time, and the next vector load stalls on those stores.
GCC_12_BUILDS = {"avx2": ["-mmove-max=256", "-mstore-max=256"]}


class BuildKernels(build_ext):
    def build_extensions(self) -> None:
        if not getattr(self.compiler, "initialized", True):
            self.compiler.initialize()  # MSVC's, which the parallel builds would each try to do
        for extension in self.extensions:
            extension.extra_compile_args = self.flags(extension.name.split(".")[-2])
        super().build_extensions()

    def copy_extensions_to_source(self) -> None:
        for extension in self.extensions:
            Path("src", *extension.name.split(".")[:-1]).mkdir(exist_ok=True)
        super().copy_extensions_to_source()

    def flags(self, build: str) -> list[str]:
        if self.compiler.compiler_type == "msvc":
            return MSVC_FLAGS + MSVC_BUILDS.get(build, [])
        flags = UNIX_FLAGS + UNIX_BUILDS.get(build, [])
        if "mingw" in self.compiler.compiler_so[0]:
            # gcc cannot align Windows's stack for vectors, yet moves them as though it had.
            flags += ["-Wa,-muse-unaligned-vector-move"]
        is_clang = "clang" in self.compiler.compiler_so[0] or "macosx" in self.plat_name
        if is_clang:
            return flags
        version = subprocess.check_output([*self.compiler.compiler_so, "-dumpversion"], text=True)
        is_recent = int(re.split(r"\D", version)[0]) >= 12
        return flags + GCC_FLAGS + GCC_12_BUILDS.get(build, []) * is_recent


def targets_x86() -> bool:
    target = os.environ.get("ARCHFLAGS") or sysconfig.get_platform()
    return ("x86_64" in target or "amd64" in target) and "arm64" not in target


def module_name(source: Path) -> str:
    return ".".join(source.relative_to("src").with_suffix("").parts)


def extension(name: str, sources: list[str]) -> Extension:
    macros = [("Py_LIMITED_API", "0x030B0000")]
    return Extension(name, sources, define_macros=macros, py_limited_api=True)


def translated(sources: list[Path], folder: str, is_checked: bool = False) -> list[Extension]:
    """Cython's own memoryview code is compiled once, as `ecdcore._shared`, and not into each."""
    shared = [] if is_checked else [extension("ecdcore._shared", [])]
    return cythonize(
        [*shared, *(extension(module_name(source), [str(source)]) for source in sources)],
        build_dir=f"build/{folder}",
        include_path=["src"],
        nthreads=os.cpu_count() if sys.platform == "linux" else 0,
        shared_utility_qualified_name="ecdcore._shared",
        compiler_directives={
            "language_level": 3,
            "boundscheck": is_checked,
            "initializedcheck": is_checked,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            "show_performance_hints": False,  # the checked build would flood the log
        },
    )


def variant(module: Extension, build: str) -> Extension:
    """The same C, for the package's folder of this build. A copy, for an object file of its own."""
    package, _, name = module.name.rpartition(".")
    source, copy = Path(module.sources[0]), Path("build", build, f"{module.name}.c")
    if not copy.exists() or copy.read_bytes() != source.read_bytes():
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(source.read_bytes())
    return extension(f"{package}.{build}.{name}", [str(copy)])


def all_extensions() -> list[Extension]:
    kernels = sorted(Path("src/ecdcore").glob("*/*.pyx"))
    modules = translated([Path("src/ecdcore/_cpu.pyx"), *kernels], "cython")
    vector = [module for module in modules if module.name.rpartition(".")[2] in VECTOR_LOOPS]
    if targets_x86():
        modules += [variant(module, build) for build in ("avx2", "avx512") for module in vector]
    if os.environ.get("ECD_CHECKED_BUILD"):
        indexing = [source for source in kernels if source.stem != "codes"]
        checked = translated(indexing, "cython-checked", is_checked=True)
        modules += [variant(module, "checked") for module in checked]
    return modules


if __name__ == "__main__":
    setup(
        ext_modules=all_extensions(),
        cmdclass={"build_ext": BuildKernels},
        options={
            "bdist_wheel": {"py_limited_api": "cp311"},
            "build_ext": {"parallel": os.cpu_count()},
        },
    )
