"""The networks of docs/days.md, one row at a time: days.py IN OUT

IN is a safetensors file with each fold's weights under `weight.FOLD.NAME`, and with `signals`,
`signs`, `weights` and `prior`. OUT gets each fold's ratios, the sum of their losses, and
`grad.FOLD.NAME` for each weight. All is computed in float64.
"""

import sys

import torch
import torch.nn.functional as F
from safetensors.numpy import load_file, save_file
from torch import Tensor


def ratio(w: dict[str, Tensor], fold: str, signals: Tensor) -> Tensor:
    hidden = F.leaky_relu(w[f"{fold}.hidden.weight"] @ signals + w[f"{fold}.hidden.bias"], 0.2)
    return w[f"{fold}.output.weight"] @ hidden + w[f"{fold}.output.bias"]


def main(source: str, target: str) -> None:
    given = {name: torch.tensor(array).double() for name, array in load_file(source).items()}
    w = {n[7:]: t.requires_grad_() for n, t in given.items() if n.startswith("weight.")}
    misuse, results, losses = (given["signs"] < 0).double(), {}, []
    for fold in "01":
        ratios = torch.stack([ratio(w, fold, signals) for signals in given["signals"]])
        logits, weights = ratios + given["prior"], given["weights"]
        losses.append(F.binary_cross_entropy_with_logits(logits, misuse, weights, reduction="sum"))
        results[f"{fold}.ratios"] = ratios
    results["loss"] = torch.stack(losses).sum()[None]
    results["loss"].backward()
    results |= {f"grad.{name}": tensor.grad for name, tensor in w.items()}
    save_file({n: t.detach().float().contiguous().numpy() for n, t in results.items()}, target)


if __name__ == "__main__":
    main(*sys.argv[1:])
