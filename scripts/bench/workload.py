"""Reads what the engine's side of the benchmark left in its folder."""

import json
from pathlib import Path
from typing import Any

import faiss
import numpy as np
import torch
from torch import Tensor


class Sessions:
    """Logon sessions end to end. A place is an activity's number among them all."""

    def __init__(self, stem: Path, start_token: int) -> None:
        def read(suffix: str, dtype: str) -> Tensor:
            return torch.from_numpy(np.fromfile(f"{stem}.{suffix}", dtype).astype(np.int64))

        self.codes, ends = read("codes", "<u2"), read("ends", "<i4")
        self.abnormal = read("abnormal", "u1").bool()
        self.lengths = ends.diff(prepend=ends.new_zeros(1))
        self.starts = ends - self.lengths
        self.start_of = self.starts.repeat_interleave(self.lengths)  # for each place
        self.inputs = self.codes.roll(1).index_fill(0, self.starts, start_token)

    def __len__(self) -> int:
        return len(self.codes)

    def padded(self, starts: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Returns tokens [B, T], which of them are real, and the places that those predict."""
        steps = torch.arange(int(lengths.max()))
        real, places = steps < lengths[:, None], starts[:, None] + steps
        return self.inputs[places * real], real, places[real]

    def buckets(self, activities: int) -> list[Tensor]:
        """Groups sessions of like length, about so many activities each, in random order."""
        order = self.lengths.argsort()
        groups = self.lengths[order].cumsum(0) // activities
        buckets = order.split(groups.unique_consecutive(return_counts=True)[1].tolist())
        return [buckets[i] for i in torch.randperm(len(buckets))]


class Workload:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.engine = self.results("engine")
        self.settings: dict[str, Any] = self.engine["settings"]
        self.train = Sessions(folder / "train", self.engine["codes"])
        self.test = Sessions(folder / "test", self.engine["codes"])
        self.pool_places = self.array("pool.places", "<i4").long()

    def precisions(self) -> dict[str, Path]:
        """The folder of the engine's run in each. The baselines take their work from the first."""
        return {"fp32": self.folder, "bf16": self.folder / "bf16"}

    def results(self, name: str) -> dict[str, Any]:
        return dict(json.loads((self.folder / f"{name}.json").read_text(encoding="utf-8")))

    def array(self, name: str, dtype: str = "<f4") -> Tensor:
        return torch.from_numpy(np.fromfile(self.folder / name, dtype))

    def vectors(self, name: str) -> Tensor:
        return self.array(name).view(-1, self.settings["width"])

    def build_index(self, vectors: Tensor) -> Any:
        s = self.settings
        index = faiss.IndexHNSWFlat(s["width"], s["hnsw_m"], faiss.METRIC_INNER_PRODUCT)
        index.hnsw.efConstruction, index.hnsw.efSearch = s["ef_construction"], s["ef_search"]
        index.add(unit(vectors).numpy())
        return index

    def search(self, index: Any, vectors: Tensor) -> Tensor:
        return torch.from_numpy(index.search(unit(vectors).numpy(), self.settings["k"])[1])


def unit(vectors: Tensor) -> Tensor:
    return torch.nn.functional.normalize(vectors.detach(), dim=1)
