"""Compile the kernels once for each instruction set."""

import os
import sysconfig
from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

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


class BuildKernels(build_ext):
    def build_extensions(self) -> None:
        for extension in self.extensions:
            extension.extra_compile_args = self.flags(extension.name.rpartition("_")[2])
        super().build_extensions()

    def flags(self, build: str) -> list[str]:
        if self.compiler.compiler_type == "msvc":
            return ["/O2", "/fp:precise", "/utf-8", *MSVC_BUILDS.get(build, [])]
        flags = UNIX_FLAGS + UNIX_BUILDS.get(build, [])
        is_clang = "clang" in self.compiler.compiler_so[0] or "macosx" in self.plat_name
        return flags if is_clang else flags + GCC_FLAGS


def targets_x86() -> bool:
    target = os.environ.get("ARCHFLAGS") or sysconfig.get_platform()
    return ("x86_64" in target or "amd64" in target) and "arm64" not in target


modules = ["cpu", "baseline"]
if targets_x86():
    modules += ["avx2", "avx512"]
if os.environ.get("ECD_CHECKED_BUILD"):
    modules.append("checked")

setup(
    ext_modules=cythonize(
        [
            Extension(
                f"ecdcore._{name}",
                [f"src/ecdcore/_{name}.pyx"],
                depends=glob("src/ecdcore/**/*.pxi", recursive=True),
                define_macros=[("Py_LIMITED_API", "0x030B0000")],
                py_limited_api=True,
            )
            for name in modules
        ],
        build_dir="build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
            "auto_pickle": False,
            "show_performance_hints": False,  # the checked build would flood the log
        },
    ),
    cmdclass={"build_ext": BuildKernels},
    options={"bdist_wheel": {"py_limited_api": "cp311"}, "build_ext": {"parallel": os.cpu_count()}},
)
