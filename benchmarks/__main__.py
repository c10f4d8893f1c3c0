"""Run the benchmarks and print their results as the page docs/benchmarks.md."""

import argparse
import importlib
import os
import platform
from importlib.metadata import version
from pathlib import Path

TOPICS = sorted(
    path.stem.removeprefix("bench_")
    for path in Path(__file__).parent.glob("bench_*.py")
)
INTRODUCTION = """\
# Benchmarks

This page is the output of `python -m benchmarks`; [development](development.md) says
what it needs. Times are wall times, and the two sides of a ratio are taken in one run.

{machine}"""


def describe_machine() -> str:
    processor = platform.processor()
    if (cpuinfo := Path("/proc/cpuinfo")).exists():
        entry = cpuinfo.read_text().partition("model name")[2].partition("\n")[0]
        processor = entry.strip("\t :") or processor
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    packages = ", ".join(f"{p} {version(p)}" for p in ("numpy", "scipy", "gstools"))
    return (
        f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}; "
        f"Python {platform.python_version()}, {packages}."
    )


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("topics", nargs="*", help=f"any of {TOPICS}; default: all")
    topics = parser.parse_args().topics or TOPICS
    if unknown := set(topics) - set(TOPICS):
        parser.error(f"unknown topics {sorted(unknown)}; choose from {TOPICS}")
    print(INTRODUCTION.format(machine=describe_machine()))
    for topic in topics:
        module = importlib.import_module(f"benchmarks.bench_{topic}")
        # A benchmark's docstring is its title and its method.
        title, _, method = (module.__doc__ or topic).partition("\n")
        print(f"\n## {title.rstrip('.')}\n\n{method.strip()}\n")
        print("| case | measured | target |\n|---|---|---|", flush=True)
        for row in module.run():
            verdict = {True: ": met", False: ": **missed**", None: ""}[row.met]
            print(
                f"| {row.case} | {row.measured} | {row.target}{verdict} |", flush=True
            )


if __name__ == "__main__":
    main()
