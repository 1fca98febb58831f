"""Real-time LAN (LSTM + GCN) in batched PyTorch, as all baselines use it.

It has the engine's weight names, so it loads the engine's weights.
"""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils.rnn import pack_padded_sequence, pad_packed_sequence


def square(width: int) -> nn.Linear:
    return nn.Linear(width, width, bias=False)


class Network(nn.Module):
    def __init__(self, codes: int, s: dict[str, Any]) -> None:
        super().__init__()
        self.s = s
        width = s["width"]
        self.embedding = nn.Embedding(codes + 2, width)
        self.encoder = nn.LSTM(width, width, s["layers"], batch_first=True, dropout=s["dropout"])
        self.encoder.norm = nn.LayerNorm(width)
        self.pooling = nn.ModuleDict(
            {name: square(width) for name in ("query", "key", "value", "output")}
        )
        self.graph = nn.ParameterDict({"weight": nn.Parameter(torch.ones(s["graph_heads"], width))})
        layers = nn.ModuleList(square(width) for _ in range(s["gnn_layers"]))
        self.gnn = nn.ModuleDict({"layers": layers})
        self.classifier = nn.Linear(width, codes)

    def embed(self, tokens: Tensor) -> Tensor:
        return functional.dropout(self.embedding(tokens), self.s["dropout"], self.training)

    def attend(self, queries: Tensor, states: Tensor, **mask: Any) -> Tensor:
        def heads(name: str, x: Tensor) -> Tensor:
            return self.pooling[name](x).unflatten(2, (self.s["heads"], -1)).transpose(1, 2)

        pooled = functional.scaled_dot_product_attention(
            heads("query", queries), heads("key", states), heads("value", states), **mask
        )
        return self.pooling["output"](pooled.transpose(1, 2).flatten(2))

    def every_prefix(self, tokens: Tensor) -> Tensor:
        """One causal pass: [B, T] -> [B, T, d]."""
        states = self.encoder.norm(self.encoder(self.embed(tokens))[0])
        return self.attend(states, states, is_causal=True)

    def last_prefix(self, tokens: Tensor, lengths: Tensor, packed: bool) -> Tensor:
        """One vector for each padded sequence: [B, T], [B] -> [B, d]."""
        x = self.embed(tokens)
        if packed:
            x = pack_padded_sequence(x, lengths, batch_first=True, enforce_sorted=False)
            states = pad_packed_sequence(self.encoder(x)[0], batch_first=True)[0]
        else:
            states = self.encoder(x)[0]
        states = self.encoder.norm(states)
        last = states[torch.arange(len(states)), lengths - 1]
        present = torch.arange(states.shape[1]) < lengths[:, None]
        return self.attend(last[:, None], states, attn_mask=present[:, None, None])[:, 0]

    def predict(self, vectors: Tensor, neighbours: Tensor) -> tuple[Tensor, Tensor]:
        """[B, d], [B, k, d] -> logits [B, M] and, in training, each graph's penalty [B]."""
        s = self.s
        nodes = torch.cat([vectors[:, None], neighbours], dim=1)
        views = functional.normalize(nodes[:, :, None] * self.graph["weight"], dim=3).flatten(2)
        similarity = views @ views.mT / s["graph_heads"]
        edges = similarity * (similarity >= s["epsilon"])
        degrees = edges.sum(2)
        scale = degrees.rsqrt()
        mixing = scale[:, :, None] * edges * scale[:, None]
        x = nodes
        for layer in self.gnn["layers"][:-1]:
            x = layer(mixing @ x).relu()
        x = self.gnn["layers"][-1](mixing[:, :1] @ x).relu()[:, 0]  # only row 0 is read
        logits = self.classifier(functional.dropout(x, s["dropout"], self.training))
        if not torch.is_grad_enabled():
            return logits, logits.new_zeros(len(logits))
        laplacian = torch.diag_embed(degrees) - edges
        penalty = (
            s["mu1"] * (laplacian * (nodes @ nodes.mT)).mean((1, 2))
            - s["mu2"] * degrees.log().mean(1)
            + s["mu3"] * edges.square().mean((1, 2))
        )
        return logits, penalty


def surprise(logits: Tensor, codes: Tensor) -> Tensor:
    return functional.cross_entropy(logits, codes, reduction="none")


def hybrid_loss(logits: Tensor, codes: Tensor, abnormal: Tensor, r: float) -> Tensor:
    """Each sample's loss. An abnormal one is weighted by r, which is cheaper than copies."""
    costs = -logits.log_softmax(1)
    own = costs.gather(1, codes[:, None])[:, 0]
    return torch.where(abnormal, r * (costs.sum(1) - own) / (logits.shape[1] - 1), own)
