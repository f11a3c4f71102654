"""How much a graph matters to a model's predictions."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from asd_lightning.target import BINARY, Target


class UsedGraph(nn.Module):
    """Passes a graph on unchanged. :func:`graph_effect` makes it pass a uniform one instead."""

    uniform = False

    def forward(self, graph: Tensor) -> Tensor:
        if not self.uniform:
            return graph
        loops = torch.eye(graph.shape[-1], dtype=torch.bool, device=graph.device)
        level = graph.masked_fill(loops, 0).sum((-1, -2), keepdim=True) / (~loops).sum().clamp(1)
        return torch.where(loops, graph, level)


def graph_effect(logits: Callable[[], Tensor], graph: UsedGraph, target: Target = BINARY) -> Tensor:
    """What happens when all connections of a graph get their mean weight.

    Returns:
        The mean change of the probabilities, and their correlation with those from before. For a
        score, the change is in standard deviations of the training scores.
    """
    before = target.probability(logits().cpu()).float()
    graph.uniform = True
    try:
        after = target.probability(logits().cpu()).float()
    finally:
        graph.uniform = False
    # Classes differ in their mean probability whatever the graph, and that is no agreement.
    centred = [(each - each.mean(0)).flatten() for each in (before, after)]
    agreement = torch.corrcoef(torch.stack(centred))[0, 1]
    # Constant probabilities have no correlation. They agree only if the others are the same.
    agreement = agreement.nan_to_num(float(torch.allclose(before, after, atol=1e-4)))
    return torch.stack([(after - before).abs().mean(), agreement])
