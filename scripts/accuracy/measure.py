#!/usr/bin/env python3
"""Take the figures of docs/detector.md beside the naive Bayes baselines, and print Markdown.

Example:
  scripts/accuracy/measure.py --out figures subset company sea enron1 enron2 enron3

Each folder is a data set in one of two layouts:

  CERT's    r4.2/ or another release, and answers/. It is tested from 2011 on.
  Your own  logs/*.csv with id, time (ISO) and user columns, mapping.yaml, answers.csv
            (source,id), and a file named split that holds the first day to test on.

Finished runs in --out are not repeated, and the same command started twice shares the work.
Use a new --out when lan or the data changes.
"""

import argparse
import csv
import fcntl
import gc
import json
import re
import statistics
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import naive_bayes
import renamed_logs


@dataclass(frozen=True)
class Variant:
    title: str
    flags: str = ""
    labels: bool = False
    renames: str = ""  # the variant whose model scores the renamed logs


VARIANTS = {
    "default": Variant("lan"),
    "labels": Variant("lan, with labels", labels=True),
    "renamed": Variant("lan, with labels, all renamed after training", renames="labels"),
    "no-neighbours": Variant("Without neighbours", "--evidence=habits,counts"),
    "no-counts": Variant("Without counts", "--evidence=habits,neighbours"),
    "no-habits": Variant("Without habits", "--evidence=counts,neighbours"),
    "neighbours": Variant("Neighbours alone", "--evidence=neighbours"),
    "habits": Variant("Habits alone", "--evidence=habits"),
    "graph": Variant("With the graph", "--evidence=habits,counts,neighbours,graph"),
    "paper": Variant("The paper's model", "--detector=paper"),
    "paper-labels": Variant("The paper's model, with labels", "--detector=paper", labels=True),
}
TITLES = {name: variant.title for name, variant in VARIANTS.items()} | naive_bayes.FORMS
COLUMNS = ["AUC", "Average precision", "Days caught at 1.3%", "Alert rate / stated"]
Figures = dict[str, list[float]]  # by group of users


class Scored(NamedTuple):
    user: str
    day: str
    key: tuple[str, str]  # source and id
    score: float
    alert: bool = False


class DataSet:
    def __init__(self, folder: Path) -> None:
        self.name, self.cert = folder.resolve().name, not (folder / "split").exists()
        if self.cert:
            releases = [path.parent for path in folder.glob("*/logon.csv")]
            if len(releases) != 1:
                raise SystemExit(f"{folder} has neither a file named split nor one CERT release")
            self.logs, self.answers, self.split = releases[0], folder / "answers", "2011-01-01"
            self.flags, lists = [], list(self.answers.rglob("r*.csv"))
        else:
            self.logs, self.answers = folder / "logs", folder / "answers.csv"
            self.split = (folder / "split").read_text().strip()
            self.flags, lists = ["--mapping", str(folder / "mapping.yaml")], [self.answers]
        self.files = [path for path in sorted(self.logs.glob("*.csv")) if "psycho" not in path.name]
        lines = [line for path in lists for line in path.read_text("latin-1").splitlines()]
        self.abnormal = {tuple(row[:2]) for row in csv.reader(lines)}


def curve(pairs: Iterable[tuple[float, bool]]) -> tuple[float, float, float]:
    """AUC, average precision, and the share caught at 1.3% false alarms. Ties count as one step."""
    ranked = sorted(pairs, reverse=True)
    positives = sum(label for _, label in ranked)
    negatives = len(ranked) - positives
    if not positives or not negatives:
        raise SystemExit("the test period needs both normal and abnormal rows")
    true = false = 0
    auc = precision = caught = 0.0
    for _, tied in groupby(ranked, lambda pair: pair[0]):
        labels = [label for _, label in tied]
        hits, misses = sum(labels), len(labels) - sum(labels)
        auc += misses * (true + hits / 2)
        true, false = true + hits, false + misses
        precision += hits * true / (true + false)
        if false <= 0.013 * negatives:
            caught = true / positives
    return auc / positives / negatives, precision / positives, caught


def figures(rows: list[Scored], data: DataSet, stated: float = 0) -> list[float]:
    """A user's day scores the mean of its rows, and is abnormal if any of them is."""
    labels = [row.key in data.abnormal for row in rows]
    days = defaultdict(list)
    for row, label in zip(rows, labels, strict=True):
        days[row.user, row.day].append((row.score, label))
    by_row = curve(zip((row.score for row in rows), labels, strict=True))
    by_day = curve((statistics.fmean(s for s, _ in d), any(a for _, a in d)) for d in days.values())
    alerts = [row.alert for row, label in zip(rows, labels, strict=True) if not label]
    return [*by_row[:2], by_day[2], *([statistics.fmean(alerts) / stated] if stated else [])]


class Lab:
    def __init__(self, options: argparse.Namespace, data: DataSet) -> None:
        self.options, self.data, self.out = options, data, options.out / data.name
        self.out.mkdir(parents=True, exist_ok=True)

    def made(self, name: str, make: Callable[[Path], object], wait: bool = True) -> Path:
        """Make a file unless it exists. Without wait, leave it to any process that has begun."""
        path: Path = self.out / name
        with (self.out / f"{name}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            except BlockingIOError:
                return path
            if not path.exists():
                print("making", path, file=sys.stderr)
                make(path)
        return path

    def lan(self, *arguments: object) -> str:
        command = [self.options.lan, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"{' '.join(command)} failed:\n{done.stderr}")
        return done.stdout

    def groups(self, rows: list[Scored], stated: float = 0) -> Figures:
        found = {"": figures(rows, self.data, stated)}
        apart = {row.user for row in rows if re.fullmatch(self.options.apart, row.user)}
        if apart:
            own = [row for row in rows if row.user in apart]
            found[f", users {self.options.apart}"] = figures(own, self.data, stated)
        return found

    def evaluate(self, name: str, seed: int, result: Path) -> None:
        data, variant, scores = self.data, VARIANTS[name], result.with_suffix(".csv")
        trained, logs = VARIANTS[variant.renames or name], data.logs
        common = [*data.flags, "--threads", self.options.threads]
        flags = [*common, "--data", logs, "--until", data.split, "--seed", seed, "--force"]
        flags += trained.flags.split() + (["--answers", data.answers] if trained.labels else [])
        model = self.made(
            f"{variant.renames or name}-{seed}.lan",
            lambda to: self.lan("train", *flags, "--out", to),
        )
        if variant.renames:
            logs = self.made("renamed", lambda to: renamed_logs.copy(data.files, to))
        inputs = ["--data", logs, "--model", model, "--from", data.split]
        self.lan("score", *common, *inputs, "--out", scores)
        with scores.open(newline="") as file:
            rows = [
                Scored(user, time[:10], (source, id_), float(score), alert == "1")
                for source, id_, time, user, _, _, score, alert, *_ in list(csv.reader(file))[1:]
            ]
        stated = json.loads(self.lan("inspect", "--json", model))["settings"]["alert_rate"]
        result.write_text(json.dumps(self.groups(rows, stated)))

    def baselines(self, result: Path) -> None:
        rows: dict[str, list[Scored]] = defaultdict(list)
        for user, row, forms in naive_bayes.scores(self.data.files, self.data.split):
            for form, score in forms.items():
                rows[form].append(Scored(user, row.time[:10], (row.source, row.id), score))
        result.write_text(json.dumps({form: self.groups(own) for form, own in rows.items()}))

    def result(self, name: str, seed: int, wait: bool) -> Path:
        return self.made(f"{name}-{seed}.json", lambda to: self.evaluate(name, seed, to), wait)

    def variants(self) -> list[str]:
        """Only CERT has labels before the test period."""
        needs_labels = {name for name, v in VARIANTS.items() if v.labels or v.renames}
        return [name for name in self.options.only if self.data.cert or name not in needs_labels]

    def table(self, seeds: range) -> str:
        """Medians over the seeds, with their range."""
        runs: dict[str, list[Figures]] = {
            name: [json.loads(self.result(name, seed, True).read_text()) for seed in seeds]
            for name in self.variants()
        }
        baselines = json.loads(self.made("baselines.json", self.baselines).read_text())
        runs |= {form: [found] for form, found in baselines.items()}
        lines = [[self.data.name, *COLUMNS], ["---"] * (1 + len(COLUMNS))]
        for group in baselines["wary"]:
            for name, found in runs.items():
                lines.append([TITLES[name] + group.replace("|", r"\|")])
                for values in zip(*(run[group] for run in found), strict=True):
                    spread = f" ({min(values):.4f}–{max(values):.4f})" if len(values) > 1 else ""
                    lines[-1].append(f"{statistics.median(values):.4f}{spread}")
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folders", type=Path, nargs="+", help="the data sets")
    parser.add_argument("--out", type=Path, required=True, help="folder for models and results")
    parser.add_argument("--lan", default=str(Path(__file__).parents[2] / "bin/lan"))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--threads", type=int, default=0)
    parser.add_argument("--only", default="default,labels,renamed", help=",".join(VARIANTS))
    parser.add_argument("--apart", default="", help="also report the users that match this regex")
    options = parser.parse_args()
    options.only = options.only.split(",")
    if unknown := set(options.only) - set(VARIANTS):
        parser.error(f"--only has no {', '.join(sorted(unknown))}")

    gc.disable()  # it would scan millions of rows again and again, and find no cycle
    labs = [Lab(options, DataSet(folder)) for folder in options.folders]
    seeds = range(1, options.seeds + 1)
    for seed in seeds:
        for lab in labs:
            for name in lab.variants():
                lab.result(name, seed, wait=False)
    for lab in labs:
        print(lab.table(seeds), end="\n\n")


if __name__ == "__main__":
    main()
