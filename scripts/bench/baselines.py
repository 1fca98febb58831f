"""Times one PyTorch baseline on the engine's workload: baselines.py DIR batched|compiled|afresh

`batched` is baseline (b): one pass a logon session, neighbours read from the pool.
`compiled` is baseline (c): the same under torch.compile, and in bf16 where that is faster.
`afresh` is baseline (a), the paper's way: each sample and each of its neighbours is
encoded from its first activity. (b) runs first, and the others reuse its index.
Each has a process to itself, so that each has a peak memory of its own.
"""

import json
import math
import os
import resource
import sys
import time
import timeit
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import faiss
import torch
from safetensors.torch import load_file
from torch import Tensor
from torch._dynamo.utils import counters

from network import Network, hybrid_loss, surprise
from turns import Engine
from workload import Sessions, Workload

SECONDS = float(os.environ.get("BENCH_SECONDS", "10"))  # the most that one timing samples

SCORING_PASSES = 7

# With their neighbours, this many samples make 512 sequences a step.
AFRESH_BATCH = 32

# A forward pass turns a batch into the places that it predicts, logits and penalties.
Forward = Callable[[Sessions, Tensor], tuple[Tensor, Tensor, Tensor]]


def timed(
    work: Callable[[Tensor], int], batches: Sequence[Tensor], total: int, most: float = SECONDS
) -> dict[str, float]:
    """Times batches, which are in random order, and scales to `total` activities."""
    work(batches[0])  # the first call pays for setting kernels up
    done, seconds = 0, 0.0
    for batch in batches:
        graphs = None
        while graphs != counters["stats"]["unique_graphs"]:  # again, if it had to be compiled for
            graphs, started = counters["stats"]["unique_graphs"], time.perf_counter()
            count = work(batch)
        done, seconds = done + count, seconds + time.perf_counter() - started
        if seconds > most:
            break
    return {"seconds": seconds * total / done, "sampled": done / total}


def bf16_speed() -> float:
    """The speed of bf16 over that of fp32, on a product of the size of a step's."""

    def seconds(dtype: torch.dtype) -> float:
        x, weight = torch.rand(4096, 128, dtype=dtype), torch.rand(512, 128, dtype=dtype)
        return min(timeit.repeat(lambda: x @ weight.T, number=1, repeat=5))

    return seconds(torch.float32) / seconds(torch.bfloat16)


def faster(timings: list[dict[str, float]]) -> dict[str, float]:
    """Compares by the ratio to the engine, where there is one."""
    return min(timings, key=lambda timing: timing.get("over fp32", timing["seconds"]))


class Baseline:
    def __init__(self, w: Workload) -> None:
        self.w = w
        self.network = Network(w.engine["codes"], w.settings).eval()
        self.network.load_state_dict(load_file(w.folder / "weights.safetensors"))
        self.loss = hybrid_loss
        self.errors: list[Tensor] = []
        self.engines = {
            precision: Engine(w.folder / "engine", folder, w.engine["threads"])
            for precision, folder in w.precisions().items()
        }

    @torch.inference_mode()
    def scoring(self, forward: Forward, batches: Sequence[Tensor]) -> dict[str, float]:
        """Medians over passes, each followed by the engine's. One is enough if it is sampled."""
        test, engine = self.w.test, self.w.array("test.surprises")

        def score(batch: Tensor) -> int:
            places, logits, _ = forward(test, batch)
            errors = surprise(logits.float(), test.codes[places]) - engine[places]
            if logits.dtype == torch.float32:  # bf16 has too few digits to be compared
                self.errors.append(errors)
            return len(places)

        def one_pass() -> dict[str, float]:
            timing = timed(score, batches, len(test))
            for precision, rival in self.engines.items():
                timing[precision] = rival.seconds()
                timing[f"over {precision}"] = timing["seconds"] / timing[precision]
            return timing

        passes = [one_pass()]
        while len(passes) < SCORING_PASSES and passes[0]["sampled"] == 1:
            passes.append(one_pass())
        return {name: median(timing[name] for timing in passes) for name in passes[0]}

    def steps(self, forward: Forward, batches: Sequence[Tensor]) -> dict[str, float]:
        """Changes the weights, so it comes after everything that is compared."""
        train, s = self.w.train, self.w.settings
        parameters = list(self.network.train().parameters())
        optimiser = torch.optim.AdamW(
            parameters, s["learning_rate"], weight_decay=s["weight_decay"], fused=True
        )

        def step(batch: Tensor) -> int:
            places, logits, penalty = forward(train, batch)
            codes, abnormal = train.codes[places], train.abnormal[places]
            optimiser.zero_grad()
            losses = self.loss(logits.float(), codes, abnormal, self.w.engine["r"])
            (losses + penalty).mean().backward()
            torch.nn.utils.clip_grad_norm_(parameters, 5)
            optimiser.step()
            return len(places)

        return timed(step, batches, len(train))


def batched(b: Baseline, precisions: Sequence[bool] = (False,)) -> dict[str, Any]:
    """Each part is timed without bf16, or with it, or both ways."""
    w, network = b.w, b.network
    # As many steps an epoch as the engine, whose batch counts distinct contexts.
    size = w.settings["batch"] * len(w.train) // w.engine["train_contexts"]

    def encode(bf16: bool, sessions: Sessions, batch: Tensor) -> tuple[Tensor, Tensor]:
        tokens, real, places = sessions.padded(sessions.starts[batch], sessions.lengths[batch])
        with torch.autocast("cpu", enabled=bf16):
            return places, network.every_prefix(tokens)[real].float()

    entry = torch.full([len(w.train)], -1)
    entry[w.pool_places] = torch.arange(len(w.pool_places))
    pool = torch.empty(len(w.pool_places), w.settings["width"])

    @torch.inference_mode()
    def fill_pool(bf16: bool, batch: Tensor) -> int:
        places, vectors = encode(bf16, w.train, batch)
        pooled = entry[places] >= 0
        pool[entry[places][pooled]] = vectors[pooled]
        return len(places)

    buckets, ways = w.train.buckets(4096), sorted(precisions, reverse=True)  # fp32's pool stays
    encoding = [timed(partial(fill_pool, way), buckets, len(w.train), math.inf) for way in ways]
    path = w.folder / "pool.index"
    if path.exists():
        index, indexing = faiss.read_index(str(path)), w.results("batched")["indexing"]
    else:
        started = time.perf_counter()
        index = w.build_index(pool)
        indexing = time.perf_counter() - started
        faiss.write_index(index, str(path))

    def forward(bf16: bool, sessions: Sessions, batch: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        places, vectors = encode(bf16, sessions, batch)
        neighbours = pool[w.search(index, vectors)]
        with torch.autocast("cpu", enabled=bf16):
            return places, *network.predict(vectors, neighbours)

    passes = [partial(forward, way) for way in ways]
    return {
        "encoding": faster(encoding),
        "indexing": indexing,
        "scoring": faster([b.scoring(p, w.test.buckets(n)) for p in passes for n in (512, 2048)]),
        "steps": faster([b.steps(p, w.train.buckets(size)) for p in passes]),
    }


def compiled(b: Baseline) -> dict[str, Any]:
    """Compiles all but the search and the encoder, as torch.compile refuses an LSTM."""
    compiler = partial(torch.compile, dynamic=True, fullgraph=True, recompile_limit=64)
    for name in ("attend", "predict"):
        setattr(b.network, name, compiler(getattr(b.network, name)))
    b.loss, speed = compiler(b.loss), bf16_speed()
    return batched(b, (False, True) if speed > 1 else (False,)) | {"bf16_speed": speed}


def afresh(b: Baseline) -> dict[str, Any]:
    w, network = b.w, b.network
    index = faiss.read_index(str(w.folder / "pool.index"))

    def encode(packed: bool, sessions: Sessions, places: Tensor) -> Tensor:
        starts = sessions.start_of[places]
        lengths = places - starts + 1
        return network.last_prefix(sessions.padded(starts, lengths)[0], lengths, packed)

    def forward(packed: bool, sessions: Sessions, places: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        vectors = encode(packed, sessions, places)
        found = w.pool_places[w.search(index, vectors)]
        neighbours = encode(packed, w.train, found.flatten()).unflatten(0, found.shape)
        return places, *network.predict(vectors, neighbours)

    @torch.inference_mode()
    def encode_pool(packed: bool, entries: Tensor) -> int:
        return len(encode(packed, w.train, w.pool_places[entries]))

    def shuffled(count: int, size: int) -> Sequence[Tensor]:
        return list(torch.randperm(count).split(size))

    # The authors pack their sequences, but on a CPU padding can be faster: try both.
    ways, pool = (True, False), len(w.pool_places)
    entries = shuffled(pool, 512)[:20]
    test, train = shuffled(len(w.test), AFRESH_BATCH), shuffled(len(w.train), AFRESH_BATCH)
    return {
        "encoding": faster([timed(partial(encode_pool, way), entries, pool) for way in ways]),
        "indexing": w.results("batched")["indexing"],
        "scoring": faster([b.scoring(partial(forward, way), test) for way in ways]),
        "steps": faster([b.steps(partial(forward, way), train) for way in ways]),
    }


def set_threads(threads: int) -> None:
    # The flag is per thread, and workers inherit it only if they start afterwards.
    torch.set_flush_denormal(True)
    torch.set_num_threads(threads)
    faiss.omp_set_num_threads(threads)
    if (torch.full([1 << 20], 1e-30) * 1e-10).view(torch.int32).any():
        sys.exit("denormals are not flushed on every thread, which would slow the baseline")


def main() -> None:
    folder, name = Path(sys.argv[1]), sys.argv[2]
    set_threads(json.loads((folder / "engine.json").read_text(encoding="utf-8"))["threads"])
    torch.manual_seed(1)
    baseline = Baseline(Workload(folder))
    runs: dict[str, Callable[[Baseline], dict[str, Any]]]
    runs = {"batched": batched, "compiled": compiled, "afresh": afresh}
    results = runs[name](baseline)
    results["agreement"] = float((torch.cat(baseline.errors).abs() < 1e-4).double().mean())
    results["peak_kib"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    (folder / f"{name}.json").write_text(json.dumps(results), encoding="utf-8")
    # Each side has an index of its own, so some neighbours differ, but most do not.
    if results["agreement"] < 0.5:
        sys.exit(f"{name} is not the engine's model: {results['agreement']:.0%} of scores agree")


if __name__ == "__main__":
    main()
