"""Consistency-regularised CTC (Yao et al., 2025), for a head that passes often over little speech.

Such a head learns its labels by heart, the wrong ones too. So it hears each batch twice, each time
with other speech blended in and with many frames hidden, and must say the same both times.
"""

import torch
from torch import Tensor

from monitor.phones.inventory import BLANK

FEWEST_PASSES = 8
"""With fewer, a head has no time to learn its labels by heart, and this only slows it."""
MASKS = 150
"""For every 4,096 frames."""
_MOST_BLENDED, _WEIGHT = 0.5, 0.3
# A head that often cannot hear learns to say nothing. The blank is given this much in training
# alone, so that the finished head says as many phones as before.
_BLANK_BONUS = 0.7


def blended(features: Tensor) -> Tensor:
    """With some of the features of another part of the batch."""
    shift = int(torch.randint(len(features) // 4, 3 * len(features) // 4, ()))
    return features.lerp(features.roll(shift, 0), _MOST_BLENDED * float(torch.rand(())))


def favouring_blank(logits: Tensor) -> Tensor:
    return logits + _BLANK_BONUS * (torch.arange(logits.shape[1]) == BLANK)


def disagreement(one: Tensor, other: Tensor) -> Tensor:
    """The loss of two hearings' logits: each frame of each is drawn towards the other's."""
    first, second = one.log_softmax(-1), other.log_softmax(-1)
    return _WEIGHT / 2 * ((first.detach().exp() - second.detach().exp()) * (first - second)).sum()
