#!/usr/bin/env python3
"""Times the loom tests of published crates, unchanged, on loom and on the stand-in, and prints a table.

    python3 benches/crates.py [CRATE…]

Cargo fetches each crate by name into a temporary folder. Each test runs on one engine and then on the other, at the
bound that the crate itself uses. Times are CPU seconds of the whole process.
"""

import json
import os
import re
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

STAND_IN: Path = Path(__file__).resolve().parents[1] / "sync" / "loom"
MAX_SECONDS: int = 20
MAX_BYTES: int = 8 << 30
# In a shorter test, most of the time goes to starting the process.
SHORTEST_SECONDS: float = 0.1


class Crate(NamedTuple):
    name: str
    version: str
    cfg: str
    cargo_flags: str
    bound: str = ""


class Timing(NamedTuple):
    seconds: float
    is_stopped: bool


CRATES: list[Crate] = [
    Crate("boxcar", "0.2.14", "loom", "--test loom --features loom"),
    Crate("concurrent-queue", "2.5.0", "loom", "--test loom --features loom", "2"),
    Crate("crossbeam-epoch", "0.9.21", "crossbeam_loom", "--test loom --features loom", "2"),
    Crate("diatomic-waker", "0.2.3", "diatomic_waker_loom", "--lib --all-features"),
    Crate("st3", "0.4.1", "st3_loom", "--test integration", "3"),
    Crate("tachyonix", "0.3.1", "tachyonix_loom", "--lib"),
]
# The tables of a manifest that only benchmarks and other tests need.
UNUSED: str = r"\[\[(bench|example)|\[profile|.*dev-dependencies\.(?!loom|waker-fn|futures-(?!time)|fastrand|pollster)"


def fetch(crate: Crate, work: Path) -> Path:
    """Returns a copy of the crate that asks for loom 0.7."""
    user = work / f"user-of-{crate.name}"
    subprocess.run(["cargo", "new", "--quiet", "--vcs", "none", user], check=True)
    subprocess.run(["cargo", "add", "--quiet", f"{crate.name}@={crate.version}"], cwd=user, check=True)
    listing = subprocess.check_output(["cargo", "metadata", "--quiet", "--format-version", "1"], cwd=user)
    manifests = {package["name"]: package["manifest_path"] for package in json.loads(listing)["packages"]}
    folder = work / crate.name
    left_out = shutil.ignore_patterns("benches", "examples", "Cargo.lock", "rust-toolchain*")
    shutil.copytree(Path(manifests[crate.name]).parent, folder, ignore=left_out)

    manifest = folder / "Cargo.toml"
    tables = [table for table in manifest.read_text().split("\n\n") if not re.match(UNUSED, table)]
    text = re.sub(r'(dependencies\.loom\]\nversion = )".*"', r'\1"0.7"', "\n\n".join(tables))
    manifest.write_text(text + "\n[workspace]\n")
    return folder


def build(crate: Crate, folder: Path, engine: str) -> Path:
    """Returns the program that has the tests."""
    command = ["cargo", "test", "--quiet", "--release", "--no-run", "--message-format", "json-render-diagnostics"]
    if engine != "loom":
        command += ["--config", f"patch.crates-io.loom.path='{STAND_IN}'"]
    (folder / "Cargo.lock").unlink(missing_ok=True)
    settings = {"RUSTFLAGS": f"--cfg {crate.cfg} --cap-lints allow", "CARGO_TARGET_DIR": f"{folder.parent}/{crate.cfg}"}
    output = subprocess.check_output(command + crate.cargo_flags.split(), cwd=folder, env=os.environ | settings)
    programs = [message["executable"] for message in map(json.loads, output.splitlines()) if message.get("executable")]
    return Path(shutil.copy(programs[0], folder / f"on-{engine}"))


def tests_of(program: Path) -> list[str]:
    listing = subprocess.check_output([program, "--list"], text=True)
    names = re.findall(r"^(\S+): test$", listing, re.M)
    return [name for name in names if "loom" in name or "::" not in name]


def set_limits() -> None:
    resource.setrlimit(resource.RLIMIT_CPU, (MAX_SECONDS, MAX_SECONDS))
    resource.setrlimit(resource.RLIMIT_AS, (MAX_BYTES, MAX_BYTES))


def time_test(crate: Crate, program: Path, test: str) -> Timing:
    settings = {"LOOM_MAX_BRANCHES": "100000"} | ({"LOOM_MAX_PREEMPTIONS": crate.bound} if crate.bound else {})
    quiet = subprocess.DEVNULL
    command = [program, "--exact", test]
    child = subprocess.Popen(command, env=os.environ | settings, stdout=quiet, stderr=quiet, preexec_fn=set_limits)
    _, status, usage = os.wait4(child.pid, 0)
    seconds = usage.ru_utime + usage.ru_stime
    is_stopped = status != 0 and seconds > 0.9 * MAX_SECONDS
    if status != 0 and not is_stopped:
        sys.exit(f"{crate.name}: {test} fails {program.name}")
    return Timing(seconds, is_stopped)


def print_row(name: str, pairs: list[tuple[Timing, Timing]]) -> None:
    ratios = [theirs.seconds / ours.seconds for theirs, ours in pairs if not ours.is_stopped]
    stopped = [sum(timing.is_stopped for timing in column) for column in zip(*pairs)]
    mean = statistics.geometric_mean(ratios)
    print(f"| {name} | {len(pairs)} | {stopped[0]} | {stopped[1]} | {mean:.0f} | {min(ratios):.1f} |", flush=True)


def main() -> None:
    known = [crate.name for crate in CRATES]
    if unknown := [name for name in sys.argv[1:] if name not in known]:
        sys.exit(f"{unknown[0]} is none of {', '.join(known)}")
    print("| crate | tests | stopped on loom | stopped here | times as fast | at the least |")
    print("|---|--:|--:|--:|--:|--:|")
    all_pairs: list[tuple[Timing, Timing]] = []
    with tempfile.TemporaryDirectory() as work:
        for crate in (crate for crate in CRATES if crate.name in (sys.argv[1:] or known)):
            folder = fetch(crate, Path(work))
            on_loom = build(crate, folder, "loom")
            on_stand_in = build(crate, folder, "stand-in")
            pairs = [(time_test(crate, on_loom, it), time_test(crate, on_stand_in, it)) for it in tests_of(on_loom)]
            pairs = [(theirs, ours) for theirs, ours in pairs if theirs.seconds > SHORTEST_SECONDS]
            print_row(crate.name, pairs)
            all_pairs += pairs
    print_row("all", all_pairs)


main()
