"""Prints the benchmark's results as Markdown: summary.py DIR"""

import re
import sys
import time
from pathlib import Path
from statistics import median
from typing import Any

import faiss
import torch
from threadpoolctl import threadpool_limits
from torch import Tensor

from workload import Sessions, Workload, unit


def sgemm_rate(threads: int) -> float:
    """The best FLOP/s of PyTorch's and NumPy's BLAS on large square matrices."""
    n, best = 2048, float("inf")
    torch.set_num_threads(threads)
    with threadpool_limits(threads):
        for matrix in (torch.rand(n, n), torch.rand(n, n).numpy()):
            for _ in range(8):
                started = time.perf_counter()
                matrix @ matrix
                best = min(best, time.perf_counter() - started)
    return 2 * n**3 / best


def forward_flops(w: Workload, sessions: Sessions) -> float:
    """The matrix products that one context needs, given its prefix's states."""
    s = w.settings
    d, n = s["width"], s["k"] + 1
    attended = float((torch.arange(len(sessions)) - sessions.start_of + 1).double().mean())
    encoder = s["layers"] * 8 * d * d + 4 * d * d + 2 * attended * d
    similarity = s["graph_heads"] * n * n * d
    gcn = (s["gnn_layers"] - 1) * (n * n * d + n * d * d) + n * d + d * d
    return 2 * float(encoder + similarity + gcn + w.engine["codes"] * d)


def recalls(w: Workload) -> tuple[float, float]:
    """The engine's and the Faiss wheel's shares of the exact k nearest."""
    queries, k = w.vectors("recall.queries"), w.settings["k"]
    pool = unit(w.vectors("pool.vectors").double())
    exact = torch.cat([(q.double() @ pool.T).topk(k).indices for q in queries.split(50)])

    def recall(found: Tensor) -> float:
        return float((exact[:, :, None] == found[:, None]).any(2).double().mean())

    wheel = w.search(faiss.read_index(str(w.folder / "pool.index")), queries)
    return recall(w.array("recall.found", "<i4").view(-1, k)), recall(wheel)


def epoch_seconds(baseline: dict[str, Any]) -> float:
    parts = baseline["encoding"]["seconds"], baseline["indexing"], baseline["steps"]["seconds"]
    return float(sum(parts))


def sampled(timing: dict[str, float]) -> str:
    return "" if timing["sampled"] >= 1 else f" (scaled from {timing['sampled']:.2%})"


def print_table(w: Workload) -> None:
    e, baselines = w.engine, [w.results(name) for name in ("afresh", "batched", "compiled")]

    def row(label: str, engine: str, others: list[str]) -> None:
        print("|", " | ".join([label, engine, *others]), "|")

    def times(label: str, engine: float, others: list[float], part: str) -> None:
        texts = [f"{t:,.1f}{sampled(b[part])}" for t, b in zip(others, baselines, strict=True)]
        row(label, f"{engine:,.2f}", texts)

    def ratios(label: str, engine: float, others: list[float]) -> None:
        row(f"**Engine's speed-up, {label}**", "", [f"**{t / engine:,.1f}x**" for t in others])

    refresh = [b["encoding"]["seconds"] + b["indexing"] for b in baselines]
    steps, scoring = ([b[part]["seconds"] for b in baselines] for part in ("steps", "scoring"))
    epochs = [epoch_seconds(b) for b in baselines]
    row("", "Engine", ["(a) The paper's way", "(b) Batched PyTorch", "(c) Compiled PyTorch"])
    row("---", "---:", ["---:"] * len(baselines))
    times("Encoding and indexing the pool, s", e["refresh"], refresh, "encoding")
    times("Retrieval and training steps, s", e["epoch"] - e["refresh"], steps, "steps")
    row("Whole epoch, s", f"{e['epoch']:,.2f}", [f"{t:,.1f}" for t in epochs])
    ratios("training", e["epoch"], epochs)
    times("Scoring with retrieval, s", median(e["scoring"]), scoring, "scoring")
    ratios("scoring", median(e["scoring"]), scoring)
    peaks = [f"{r['peak_kib'] / 1024:,.0f}" for r in (e, *baselines)]
    row("Peak memory, MiB", peaks[0], peaks[1:])
    ours, wheel = recalls(w)
    row(f"Recall@{w.settings['k']}", f"{ours:.3f}", [f"{wheel:.3f}"] * len(baselines))
    row("Scores within 1e-4 of the engine's", "", [f"{b['agreement']:.1%}" for b in baselines])
    bf16 = baselines[-1]["bf16_speed"]
    print(
        "\nAgainst the fastest baseline in each part, the engine trains "
        f"{(min(refresh) + min(steps)) / e['epoch']:.1f}x and scores "
        f"{min(scoring) / median(e['scoring']):.1f}x as fast; its first pass of scoring took "
        f"{e['scoring'][0]:.2f} s. A product in bf16 runs at {bf16:.2f}x the "
        f"speed of fp32, so (c) {'was timed in both' if bf16 > 1 else 'kept to fp32'}."
    )


def print_ingestion(output: str) -> None:
    lines = re.findall(r"^BenchmarkIngest(?:/([^-\s]+))?(.*x-csv.*)", output, re.MULTILINE)
    if not lines:
        sys.exit(f"the ingestion benchmark printed no result:\n{output}")
    for layout, line in lines:
        figure = {name: float(x) for x, name in re.findall(r"(\S+) (x-csv|cpu-ratio|rows/s)", line)}
        print(
            f"Reading and sessionising {f'generated {layout}' if layout else 'the given'} logs: "
            f"{figure['rows/s']:,.0f} rows/s, {figure['x-csv']:.2f}x a bare encoding/csv loop "
            f"({figure['cpu-ratio']:.2f}x by CPU time)."
        )


def main() -> None:
    w = Workload(Path(sys.argv[1]))
    e = w.engine
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(
        f"{processor[1] if processor else 'CPU'}, threads: {e['threads']}. "
        f"Engine: libtorch {e['libtorch']}, {e['kernels']} kernels. "
        f"Baselines: PyTorch {torch.__version__}, Faiss {faiss.__version__}.\n"
        f"{e['rows']:,} rows, split at {e['until']}: "
        f"{len(w.train):,} activities to train on "
        f"({e['train_contexts'] / len(w.train):.0%} with distinct prefixes), "
        f"{len(w.test):,} to score ({e['test_contexts'] / len(w.test):.0%}), "
        f"and a pool of {len(w.pool_places):,}.\n"
    )
    rate = sgemm_rate(e["threads"])
    print_table(w)
    steps = e["epoch"] - e["refresh"] - e["retrieval"]
    training = 3 * forward_flops(w, w.train) * e["train_contexts"] / steps
    scoring = forward_flops(w, w.test) * e["test_contexts"] / median(e["scoring"])
    print(
        f"\nsgemm runs at {rate / 1e9:.0f} GFLOP/s. The engine's training steps reach "
        f"{training / rate:.0%} of that, and its scoring, retrieval included, {scoring / rate:.0%}."
    )
    print_ingestion((w.folder / "ingestion.txt").read_text(encoding="utf-8"))


if __name__ == "__main__":
    main()
