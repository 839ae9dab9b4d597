"""Muon: momentum that is orthogonalised before it is applied (Jordan et al., "Muon: an optimizer for hidden layers in
neural networks", 2024). PyTorch's own works in bfloat16, which is slow on most CPUs."""

import torch

_NEWTON_SCHULZ = 3.4445, -4.7750, 2.0315
_NEWTON_SCHULZ_STEPS = 5


class Muon(torch.optim.Optimizer):
    def __init__(self, parameters, lr, weight_decay, momentum=0.95):
        super().__init__(parameters, {"lr": lr, "weight_decay": weight_decay, "momentum": momentum})

    @torch.no_grad()
    def step(self):
        for group in self.param_groups:
            for weight in group["params"]:
                state = self.state[weight]
                if not state:
                    state["velocity"] = torch.zeros_like(weight)
                velocity = state["velocity"].lerp_(weight.grad, 1 - group["momentum"])
                update = orthogonalised(weight.grad.lerp(velocity, group["momentum"]))
                weight.mul_(1 - group["lr"] * group["weight_decay"]).sub_(update, alpha=group["lr"])


def orthogonalised(matrix):
    """The matrix with all its singular values near 1. The iteration runs on the Gram matrix, which is small."""
    if len(matrix) < matrix.shape[1]:
        return orthogonalised(matrix.T).T
    a, b, c = _NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-12)
    gram = matrix.T @ matrix
    product = identity = torch.eye(len(gram))
    for _ in range(_NEWTON_SCHULZ_STEPS):
        factor = torch.addmm(a * identity + b * gram, gram, gram, alpha=c)
        product = product @ factor
        gram = factor @ gram @ factor
    return matrix @ product
