"""The networks of ``mne_sleepevents.staging.trained`` in PyTorch, for training.

The attribute names of the layers are the names of the arrays in the model files.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from mne_sleepevents.hypnogram.stage_names import STAGES
from mne_sleepevents.staging.trained import eyes, features, network

_WIDTH, _EYE_WIDTH = 48, 24
_DROPOUT = 0.1
_N_MEASURES = len(features.NAMES) + 1
_N_DISTANCES = (len(STAGES) + 2) * _N_MEASURES


def _two_layers(n_in: int, n_hidden: int, width: int = _WIDTH) -> nn.Sequential:
    """Return two linear layers with a ReLU between them."""
    return nn.Sequential(
        nn.Linear(n_in, n_hidden), nn.ReLU(), nn.Linear(n_hidden, width)
    )


def _normalize(h: Tensor, mask: Tensor) -> Tensor:
    return functional.layer_norm(h, h.shape[-1:]) * mask


class _Convolutions(nn.ModuleList):
    """Dilated convolutions, which add the neighbouring epochs to each epoch's state."""

    def __init__(self, width: int = _WIDTH) -> None:
        super().__init__(
            _two_layers(3 * width, width, width) for _ in network.DILATIONS
        )
        for name, weight in self.named_parameters():
            if name.endswith(".2.weight"):  # each block starts by changing nothing
                nn.init.zeros_(weight)

    def forward(self, h: Tensor, mask: Tensor) -> Tensor:
        """Return the new states."""
        for block, step in zip(self, network.DILATIONS, strict=True):
            own = _normalize(h, mask)
            padded = functional.pad(own, (0, 0, step, step))
            taps = torch.cat([padded[:, : -2 * step], own, padded[:, 2 * step :]], -1)
            # A unit is dropped for a whole crop. Otherwise the network would use its
            # value in the neighbouring epochs.
            kept = functional.dropout(
                torch.ones_like(h[:, :1]), _DROPOUT, self.training
            )
            h = h + block(taps) * kept
        return h


@torch.no_grad()
def _distances_from_stages(z: Tensor, guess: Tensor) -> Tensor:
    """Return the differences from the stage means, as the NumPy network does."""
    weights = torch.cat([guess**2, guess[..., 1:].sum(-1, keepdim=True)], -1).mT
    counts = weights.sum(-1, keepdim=True)
    distances = z[:, :, None] - (weights @ z / (counts + network.COUNT_FLOOR))[:, None]
    variance = weights[:, -1:] @ distances[:, :, -1] ** 2
    variance /= counts[:, -1:] + network.COUNT_FLOOR
    distances *= (counts / (counts + network.PRIOR_EPOCHS))[:, None]
    scaled = distances[:, :, -1] / (2 * (variance + network.VARIANCE_FLOOR).sqrt())
    return torch.cat([distances.flatten(2), scaled], -1)


class Network(nn.Module):
    """One member of the ensemble."""

    def __init__(self) -> None:
        super().__init__()
        self.own = _two_layers(_N_MEASURES, 2 * _WIDTH)
        self.first = _Convolutions()
        self.guess = nn.Linear(_WIDTH, len(STAGES))
        self.relative = _two_layers(_N_DISTANCES, 2 * _WIDTH)
        self.memory = nn.LSTM(_WIDTH, _WIDTH // 2, batch_first=True, bidirectional=True)
        self.second = _Convolutions()
        self.output = nn.Linear(_WIDTH, len(STAGES))

    def forward(self, x: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
        """Return the scores of both passes, for crops x epochs x inputs."""
        h = self.first(self.own(torch.cat([x[..., :-2], x[..., -1:]], -1)), mask)
        guess = self.guess(h)
        h = h + self.relative(
            _distances_from_stages(x[..., :-1], guess.softmax(-1) * mask)
        )
        h = h + self.memory(_normalize(h, mask))[0]
        return guess, self.output(self.second(h, mask))


class EyeNetwork(nn.Module):
    """One member of the ensemble that corrects the stages by the EOG."""

    def __init__(self, n_inputs: int) -> None:
        super().__init__()
        self.own = _two_layers(n_inputs, 2 * _EYE_WIDTH, _EYE_WIDTH)
        self.near = _Convolutions(_EYE_WIDTH)
        self.output = nn.Linear(_EYE_WIDTH, len(set(eyes.OUTPUT_OF_STAGE)))
        nn.init.zeros_(self.output.weight)

    def forward(self, x: Tensor, mask: Tensor) -> Tensor:
        """Return the shift of each stage's log odds, for crops x epochs x inputs."""
        return self.output(self.near(self.own(x), mask))[
            ..., list(eyes.OUTPUT_OF_STAGE)
        ]
