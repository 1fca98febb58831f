"""Prints the benchmark's results as Markdown: summary.py DIR"""

import re
import sys
import time
from pathlib import Path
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


def recall(w: Workload, found: Tensor | None = None) -> float:
    """The share of the exact k nearest that was found, by default by the engine."""
    queries, k = w.vectors("recall.queries"), w.settings["k"]
    if found is None:
        found = w.array("recall.found", "<i4").view(-1, k)
    pool = unit(w.vectors("pool.vectors").double())
    exact = torch.cat([(q.double() @ pool.T).topk(k).indices for q in queries.split(50)])
    return float((exact[:, :, None] == found[:, None]).any(2).double().mean())


def epoch_seconds(baseline: dict[str, Any]) -> float:
    parts = baseline["encoding"]["seconds"], baseline["indexing"], baseline["steps"]["seconds"]
    return float(sum(parts))


def sampled(timing: dict[str, float]) -> str:
    return "" if timing["sampled"] >= 1 else f" (scaled from {timing['sampled']:.2%})"


def print_table(w: Workload) -> None:
    ours = {precision: Workload(folder) for precision, folder in w.precisions().items()}
    engines = [each.engine for each in ours.values()]
    baselines = [w.results(name) for name in ("afresh", "batched", "compiled")]
    blank = [""] * len(engines)

    def row(label: str, engine: list[str], others: list[str]) -> None:
        print("|", " | ".join([label, *engine, *others]), "|")

    def times(label: str, engine: list[float], others: list[float], part: str = "") -> None:
        notes = [sampled(b[part]) if part else "" for b in baselines]
        texts = [f"{t:,.2f}{note}" for t, note in zip(others, notes, strict=True)]
        row(f"{label}, s", [f"{t:,.2f}" for t in engine], texts)

    def ratios(label: str, values: list[float]) -> None:
        row(f"**Speed-up of {label}**", blank, [f"**{value:,.1f}x**" for value in values])

    refresh = [b["encoding"]["seconds"] + b["indexing"] for b in baselines]
    steps, scoring = ([b[part]["seconds"] for b in baselines] for part in ("steps", "scoring"))
    epochs = [epoch_seconds(b) for b in baselines]
    own_epochs = [e["epoch"] for e in engines]
    own_scoring = [baselines[-1]["scoring"][precision] for precision in ours]
    leads = {p: [b["scoring"][f"over {p}"] for b in baselines] for p in ours}
    names = ["(a) The paper's way", "(b) Batched PyTorch", "(c) Compiled PyTorch"]
    row("", [f"Engine, {precision}" for precision in ours], names)
    row("---", ["---:"] * len(engines), ["---:"] * len(baselines))
    times("Encoding and indexing the pool", [e["refresh"] for e in engines], refresh, "encoding")
    own_steps = [e["epoch"] - e["refresh"] for e in engines]
    times("Retrieval and training steps", own_steps, steps, "steps")
    times("Whole epoch", own_epochs, epochs)
    for precision, own in zip(ours, own_epochs, strict=True):
        ratios(f"training in {precision}", [t / own for t in epochs])
    times("Scoring with retrieval", own_scoring, scoring, "scoring")
    for precision in ours:
        ratios(f"scoring in {precision}", leads[precision])
    peaks = [f"{r['peak_kib'] / 1024:,.0f}" for r in (*engines, *baselines)]
    row("Peak memory, MiB", peaks[: len(engines)], peaks[len(engines) :])
    index = faiss.read_index(str(w.folder / "pool.index"))
    wheel = [f"{recall(w, w.search(index, w.vectors('recall.queries'))):.3f}"] * len(baselines)
    row(f"Recall@{w.settings['k']}", [f"{recall(each):.3f}" for each in ours.values()], wheel)
    agreements = [f"{b['agreement']:.1%}" for b in baselines]
    row("Scores in fp32 within 1e-4 of the engine's", blank, agreements)
    print()
    for precision, e in zip(ours, engines, strict=True):
        print(
            f"Against the fastest baseline in each part, the engine in {precision} trains "
            f"{(min(refresh) + min(steps)) / e['epoch']:.2f}x and scores "
            f"{min(leads[precision]):.2f}x as fast; its first pass of scoring took "
            f"{e['scoring']:.2f} s."
        )
    bf16 = baselines[-1]["bf16_speed"]
    print(
        f"The engine {'has' if w.engine['has_bf16'] else 'has no'} products in bf16 on this CPU. "
        f"PyTorch's run at {bf16:.2f}x the speed of fp32, so (c) "
        f"{'was timed in both' if bf16 > 1 else 'kept to fp32'}."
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
    scoring = forward_flops(w, w.test) * e["test_contexts"] / e["scoring"]
    print(
        f"\nsgemm runs at {rate / 1e9:.0f} GFLOP/s. In fp32, the engine's training steps reach "
        f"{training / rate:.0%} of that, and its scoring, retrieval included, {scoring / rate:.0%}."
    )
    print_ingestion((w.folder / "ingestion.txt").read_text(encoding="utf-8"))


if __name__ == "__main__":
    main()
