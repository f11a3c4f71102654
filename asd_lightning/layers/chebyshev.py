"""Chebyshev convolution on small, full graphs that may differ from sample to sample.

PyTorch Geometric has it for edge lists only, which cost far more on such graphs.
"""

import torch
from torch import Tensor, nn

from asd_lightning.layers.fourier import full_precision


def scaled_laplacian(adjacency: Tensor) -> Tensor:
    """2 L / largest eigenvalue - I, for the normalised Laplacian L of (..., nodes, nodes).

    A directed graph is first averaged with its transpose, and loops are ignored.
    """
    graph = full_precision(adjacency)
    identity = torch.eye(graph.shape[-1], dtype=graph.dtype, device=graph.device)
    graph = (graph + graph.mT) / 2 * (1 - identity)
    degree = graph.sum(-1)
    root = torch.where(degree > 1e-12, degree, 1).rsqrt()
    laplacian = identity - root[..., None] * graph * root[..., None, :]
    # Diverged weights should end in a loss that is not finite, not in an error of the solver.
    finite = laplacian.nan_to_num(0, 0, 0)
    solvable = finite.cpu() if finite.device.type == "mps" else finite  # MPS has no such solver
    largest = torch.linalg.eigvalsh(solvable)[..., -1:, None].to(graph.device)
    return 2 * laplacian / largest - identity


class ChebyshevConv(nn.Module):
    """The sum over k of T_k(Laplacian) x Theta_k, with T_k the Chebyshev polynomials.

    (batch, nodes, ..., maps) to (batch, nodes, ..., filters). The Laplacian comes from
    :func:`scaled_laplacian`. Give one for the whole batch, or one for each sample.
    """

    def __init__(self, maps: int, filters: int, terms: int) -> None:
        super().__init__()
        self.theta = nn.Parameter(torch.empty(terms, maps, filters))
        self.bias = nn.Parameter(torch.zeros(filters))
        for theta in self.theta:
            nn.init.xavier_uniform_(theta)

    def forward(self, x: Tensor, laplacian: Tensor) -> Tensor:
        laplacian = laplacian.expand(len(x), -1, -1)
        terms = [x.flatten(2)]
        if len(self.theta) > 1:
            terms.append(torch.bmm(laplacian, terms[0]))
        while len(terms) < len(self.theta):
            terms.append(torch.baddbmm(terms[-2], laplacian, terms[-1], beta=-1, alpha=2))
        out: Tensor = self.bias
        for term, theta in zip(terms, self.theta, strict=True):
            out = torch.addmm(out, term.reshape(-1, len(theta)), theta)
        return out.view(*x.shape[:-1], -1)
