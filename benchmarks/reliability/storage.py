"""A journal cut off as a power cut would leave it, and a disk that really fills.

python benchmarks/reliability/storage.py [--cuts 100] [--small-disk FOLDER] [--fills 20]

FOLDER is an empty file system of a few megabytes that was made for this. On Linux:
mount -t tmpfs -o size=24m tmpfs FOLDER
"""

import argparse
import random
import shutil
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import audits
from nights import DEMOS, Night

import fibrecal
from fibrecal.execution.live import start
from fibrecal.station.bench_source import open_bench
from sequencer.journal import FILE_NAME

WAL = f"{FILE_NAME}-wal"
LARGEST_DISK = 256 * 2**20  # so that a real disk is never filled by mistake


@contextmanager
def quietly(session):
    yield


def snapshots(night: Night, home: Path) -> list[Path]:
    """The journal's two files as they stand on the disk after each step of a night."""
    taken, job = [], night.job(night.bench(home))

    def copy(name, _):
        if name == "step":
            taken.append(folder := home / f"after-{len(taken)}")
            folder.mkdir()
            for file in (FILE_NAME, WAL):
                shutil.copy(home / "run" / file, folder)

    @contextmanager
    def display(session):
        session.listeners.append(copy)
        yield

    with open_bench(job.bench, simulate=True) as source:
        start(job, source, home / "run", display)
    return taken


def cut_off(night: Night, whole: Path, folder: Path, draw: random.Random) -> list[str]:
    """The log loses its tail, which may also be left as zeros or as what the disk held before."""
    shutil.copytree(whole, folder)
    log = (whole / WAL).read_bytes()
    kept = draw.randrange(len(log) + 1)
    tail = draw.choice([b"", bytes(len(log) - kept), draw.randbytes(len(log) - kept)])
    (folder / WAL).write_bytes(log[:kept] + tail)
    try:
        left = fibrecal.open_run(folder).entries("step")
    except fibrecal.Refused as error:
        said = str(error)
        return [] if "before its first step" in said else [f"cut at {kept}: {said}"]
    copy = shutil.copytree(whole, folder.with_name(f"{folder.name}-uncut"))
    if left != fibrecal.open_run(copy).entries("step")[: len(left)]:
        return [f"cut at {kept}: what is left is not the start of what was there"]
    return audits.audit(night, fibrecal.resume(folder, headless=True, display=quietly)).failures


def fill_up(night: Night, disk: Path, home: Path, draw: random.Random) -> tuple[str, list[str]]:
    """Leaves a random amount of room, runs until that is used up, makes room and goes on."""
    folder, filler, bench = disk / "run", disk / "filler", night.bench(home)
    room = int(2 ** draw.uniform(12, 23))
    filler.write_bytes(bytes(max(0, shutil.disk_usage(disk).free - room)))
    job, how, failures = night.job(bench), {"headless": True, "display": quietly}, []
    with open_bench(job.bench, simulate=True) as source:
        try:
            start(job, source, folder)
            fibrecal.open_run(folder).report()
            ending = "finished"
        except (fibrecal.Refused, fibrecal.Stopped) as error:
            ending = "refused" if isinstance(error, fibrecal.Refused) else "stopped"
            if not any(word in str(error).lower() for word in ("full", "space")):
                failures.append(f"with {room} bytes it said: {error}")
        if ending == "stopped":
            failures += [f"{name} is not safe" for name in audits.hazards(source.rack)]
    filler.unlink()
    try:
        fibrecal.open_run(folder)
    except fibrecal.Refused:
        run = fibrecal.run(night.plan, bench, folder, simulate=True, devices=night.devices, **how)
    else:
        run = fibrecal.resume(folder, **how)
    failures += audits.audit(night, run).failures
    shutil.rmtree(folder)
    return ending, failures


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cuts", type=int, default=100)
    parser.add_argument("--fills", type=int, default=20)
    parser.add_argument("--small-disk", type=Path)
    parser.add_argument("--demos", nargs="+", default=DEMOS)
    options, draw, failed = parser.parse_args(), random.Random(1), 0
    if options.small_disk and shutil.disk_usage(options.small_disk).total > LARGEST_DISK:
        sys.exit(f"{options.small_disk} is on a file system of more than 256 MiB.")
    nights = [Night(demo, "", 1) for demo in options.demos]
    with tempfile.TemporaryDirectory() as scratch:
        moments = {n: snapshots(n, Path(tempfile.mkdtemp(dir=scratch))) for n in set(nights)}
        for number in range(options.cuts):
            night = nights[number % len(nights)]
            failures = cut_off(night, draw.choice(moments[night]), Path(scratch, str(number)), draw)
            print("cut", number, night.demo, *failures, file=sys.stderr, flush=True)
            failed += bool(failures)
        endings = []
        for number in range(options.fills if options.small_disk else 0):
            night = nights[number % len(nights)]
            ending, failures = fill_up(night, options.small_disk, Path(scratch), draw)
            print("fill", number, night.demo, ending, *failures, file=sys.stderr, flush=True)
            endings, failed = [*endings, ending], failed + bool(failures)
    print(f"cuts: {options.cuts}")
    print("full disks:", {each: endings.count(each) for each in set(endings)})
    print(f"failed the audit: {failed}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
