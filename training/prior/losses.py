"""What each kind of network is trained to lower."""

import numpy as np
import torch
import torch.nn.functional as functional

from deadzone.postproc.networks.error_estimator import LEAST_ERROR

from .cameras import FREQUENCIES

PLANE_SHARE = 0.3
"""Of the whole plane's error. It is added to a patch's, which keeps the easiest ones from counting most."""
_ROUNDING_ERROR = 0.1  # in squared levels: what the output loses anyway
_HARM = 2.0  # how much more it costs to end worse than the plain decode, or to find error in an original
_LEAST_RESPONSE = 0.2  # below it, a frequency is lost anyway
_TELLING_MISS = 0.03  # of the response, which does about as much harm as all other errors
_CLEAR_LEVEL = 3.0  # from which the noise's slope and correlations count in full
_FOLDED = torch.tensor(np.minimum(FREQUENCIES, 1 - FREQUENCIES), dtype=torch.float32)
# The weight of each frequency of a lens's response is about its power in a picture.
_POWERS = torch.tensor(1 / (np.add.outer(FREQUENCIES**2, FREQUENCIES**2) + 0.03), dtype=torch.float32)


def _field(batch, name):
    return torch.from_numpy(batch[name].astype(np.float32))


def correction_loss(model, batch):
    """The mean logarithm of the patches' squared errors, which is close to their mean PSNR. Nothing else is asked."""
    errors = (model(batch["features"]) - _field(batch, "target")).square().mean(dim=(1, 2))
    floor = PLANE_SHARE * _field(batch, "plane_error") + _ROUNDING_ERROR / _field(batch, "unit") ** 2
    losses, plain = (torch.log(each + floor) for each in (errors, _field(batch, "plain_error")))
    return (losses + _HARM * (losses - plain).relu()).mean()


def estimation_loss(model, batch):
    """For the logarithm of the error it is absolute, so that an original is called one and not slightly wrong."""
    output, error = model(batch["features"]), _field(batch, "error")
    log_error = torch.log((error + LEAST_ERROR) / _field(batch, "unit") ** 2)
    of_error = functional.smooth_l1_loss(output[:, 0::2].mean(dim=(1, 2)), log_error, beta=0.3, reduction="none")
    share = output[:, 1::2].mean(dim=(1, 2))
    of_share = functional.binary_cross_entropy_with_logits(share, _field(batch, "earlier_share"))
    return (of_error * (1 + _HARM * (error == 0))).mean() + of_share


def camera_loss(model, batch):
    return sum(camera_misses(model(batch["features"], _field(batch, "facts")), batch).values()).mean()


def camera_misses(verdict, batch):
    """A lens is judged by its response, since different numbers can describe nearly the same one.

    The logarithm is that of PSNR, in which the lens is one error among others.
    """
    level, has_lens = _field(batch, "level"), _field(batch, "has_lens")
    correlations = torch.stack([verdict.correlation_down, verdict.correlation_across], dim=1)
    of_shape = (verdict.slope - _field(batch, "slope")).square()
    of_shape += (correlations - _field(batch, "correlations")).square().sum(dim=1)
    ours, true = (torch.log(each + _LEAST_RESPONSE) for each in (_response(verdict), _field(batch, "response")))
    unevenness = torch.stack([verdict.unevenness_down, verdict.unevenness_across], dim=1)
    of_response = ((ours - true).square() * _POWERS).sum(dim=(1, 2)) / _POWERS.sum()
    return {
        "level": 1.5 * functional.smooth_l1_loss(verdict.log_level, torch.log1p(level), beta=0.05, reduction="none"),
        "shape": 1.5 * (level / _CLEAR_LEVEL).clamp(max=1).square() * of_shape,
        "response": 1.5 * has_lens * torch.log1p(of_response / _TELLING_MISS),
        "unevenness": 15 * has_lens * (unevenness - _field(batch, "unevenness")).square().sum(dim=1),
    }


def _response(verdict):
    def gaussian(deviations, frequencies):
        return torch.exp(-2 * (torch.pi * deviations[:, None] * frequencies) ** 2)

    down, across = (
        gaussian(blur, torch.tensor(FREQUENCIES).float()) * (1 + boost[:, None] * torch.sin(torch.pi * _FOLDED) ** 2)
        for blur, boost in ((verdict.blur_down, verdict.boost_down), (verdict.blur_across, verdict.boost_across))
    )
    blurred = gaussian(verdict.halo_radius, _FOLDED)
    halo = 1 + verdict.halo[:, None, None] * (1 - blurred[:, :, None] * blurred[:, None])
    return down[:, :, None] * across[:, None] * halo
