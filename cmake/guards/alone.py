#!/usr/bin/python3
"""Checks that every source and header compiles alone, which the build's batches hide.

    alone.py CLANG BUILD_DIRECTORY FILE...

Run it at the top of the tree. Nearly all of a compile is headers, so the few that save most are precompiled. A file
gets one only if it includes that header anyway, and so sees no declaration that it would not see by itself.
"""
import functools
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

FEWEST_USERS = 4  # Of a header that is worth measuring.
PRECOMPILING_COST = 2  # In readings of the header.


def flags_of(build: str) -> list[str]:
    """Every definition and include path of the build: a precompiled header serves only its own flags."""
    with open(os.path.join(build, "compile_commands.json"), encoding="utf-8") as file:
        commands = [entry["command"].replace("-isystem ", "-isystem") for entry in json.load(file)]
    words = {word for command in commands for word in shlex.split(command)}
    return sorted(word for word in words if word.startswith(("-D", "-I", "-isystem", "-std=")))


@functools.cache
def headers_of(path: str) -> set[str]:
    """The tree's own headers that a file includes, directly or not."""
    with open(path, encoding="utf-8") as file:
        direct = set(filter(os.path.isfile, re.findall(r'^#include "(.*)"', file.read(), re.MULTILINE)))
    return direct.union(*map(headers_of, direct))


def proven_by(source: str, base: str | None) -> set[str]:
    """The header that a source opens with needs no check of its own, unless the base is put in front of it."""
    with open(source, encoding="utf-8") as file:
        first = re.search(r"^#include .(.*).$", file.read(), re.MULTILINE)
    if not first or not os.path.isfile(first[1]):
        return set()
    return {first[1]} if base is None or base in headers_of(first[1]) else set()


def choose_bases(users: dict[str, list[str]], sizes: dict[str, int]) -> dict[str, str]:
    """Gives each file the header to start from, taking first the one that spares most text."""
    bases: dict[str, str] = {}

    def spared_so_far(path: str) -> int:
        return sizes[bases[path]] if path in bases else 0

    def gainers(header: str) -> list[str]:
        return [path for path in users[header] if spared_so_far(path) < sizes[header]]

    def saving(header: str) -> int:
        spared = sum(sizes[header] - spared_so_far(path) for path in gainers(header))
        return spared - PRECOMPILING_COST * sizes[header]

    while sizes and saving(best := max(sizes, key=saving)) > 0:
        bases.update(dict.fromkeys(gainers(best), best))
    return bases


def main(clang: str, build: str, *files: str) -> bool:
    compiler = [clang, *flags_of(build), "-w", "-ferror-limit=3", "-fno-caret-diagnostics"]
    paths = sorted(os.path.normpath(file) for file in files)

    def run(*arguments: str) -> subprocess.CompletedProcess[bytes]:
        return subprocess.run([*compiler, *arguments], capture_output=True, check=False)

    def passes(path: str, *arguments: str) -> bool:
        result = run(*arguments, path)
        if result.returncode != 0:
            print(f"{path} does not compile alone:\n{result.stderr.decode(errors='replace')}", file=sys.stderr)
        return result.returncode == 0

    users: dict[str, list[str]] = {}
    for path in paths:
        for header in sorted(headers_of(path)):
            users.setdefault(header, []).append(path)
    popular = [header for header in users if len(users[header]) >= FEWEST_USERS]

    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        sizes = pool.map(lambda header: len(run("-E", "-P", "-xc++", header).stdout), popular)
        bases = choose_bases(users, dict(zip(popular, sizes)))
        images = {header: f"{scratch}/{number}.pch" for number, header in enumerate(sorted(set(bases.values())))}

        def precompile(header: str) -> bool:
            return passes(header, "-xc++-header", "-fpch-instantiate-templates", "-o", images[header])

        def check(path: str) -> bool:
            start = ["-include-pch", images[bases[path]]] if path in bases else []
            return passes(path, "-xc++", "-fsyntax-only", *start)

        proven = set(images).union(*(proven_by(path, bases.get(path)) for path in paths if path.endswith(".cpp")))
        rest = [path for path in paths if path not in proven]
        # Lists, so that every failure is told.
        return all(list(pool.map(precompile, images))) and all(list(pool.map(check, rest)))


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    sys.exit(0 if main(*sys.argv[1:]) else 1)
