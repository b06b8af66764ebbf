"""Differentiates through a projector in PyTorch, and learns the filter of a back projection."""

from typing import Any

import numpy as np
import torch

import tomofuse

SIDE, VIEWS = 64, 48


class Projection(torch.autograd.Function):
    """A linear map's gradient is its adjoint, which is a projector too, so any order works."""

    @staticmethod
    def forward(context: Any, projector: tomofuse.Projector, x: torch.Tensor) -> torch.Tensor:
        context.projector = projector
        return torch.from_numpy(projector(x.detach().cpu().numpy())).to(x)

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[None, torch.Tensor]:
        return None, Projection.apply(context.projector.T, gradient)


project = Projection.apply


def discs(count: int) -> torch.Tensor:
    """A batch of images, each with a few discs."""
    y, x = torch.meshgrid(*[torch.linspace(-1, 1, SIDE)] * 2, indexing="ij")
    a, b, radius, value = torch.rand(4, 6, count, 1, 1)
    return (value * (torch.hypot(x - a + 0.5, y - b + 0.5) < 0.1 + 0.2 * radius)).sum(0)


def main() -> tuple[float, float]:
    """Gives the error on new images with the ramp filter, and with the one that was learned."""
    torch.manual_seed(0)
    A = tomofuse.Projector("parallel-beam", detector=SIDE, angles=np.arange(VIEWS) * 180 / VIEWS)
    ramp = np.pi / VIEWS * torch.fft.rfftfreq(2 * SIDE).clamp(min=0.125 / SIDE)
    window = torch.ones_like(ramp, requires_grad=True)

    def error(images: torch.Tensor) -> torch.Tensor:
        scans = project(A, images) + 1.5 * torch.randn(len(images), *A.output_shape)
        filtered = torch.fft.irfft(torch.fft.rfft(scans, 2 * SIDE) * ramp * window)[..., :SIDE]
        return (project(A.T, filtered) - images).square().mean()

    unseen, optimiser = discs(32), torch.optim.Adam([window], lr=0.03)
    before = error(unseen).item()
    for _ in range(60):
        optimiser.zero_grad()
        error(discs(8)).backward()
        optimiser.step()
    return before, error(unseen).item()


if __name__ == "__main__":
    print("mean squared error: {:.4f} with the ramp, {:.4f} as learned".format(*main()))
