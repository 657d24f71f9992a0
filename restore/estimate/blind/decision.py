"""Decide by trial what blur a picture has, where to trust that, and what to tell the user."""

import math
from dataclasses import dataclass

from scipy import fft

from restore.arrays import Array
from restore.estimate.blind import kernels
from restore.estimate.blind.court import Hearing, Tour, can_tour, tour
from restore.estimate.blind.inquiry import AS_STORED, Encoding, Inquiry
from restore.estimate.blind.lamps import lamp_trail
from restore.estimate.blind.picture import GreyImage, Picture
from restore.estimate.blind.regions import all_tiles, most_detailed
from restore.estimate.blind.request import Request, parse_request
from restore.estimate.blind.survey import Survey
from restore.estimate.blind.varying import Variation, variation
from restore.model.blur import Psf, PsfField
from restore.model.trust import Trust

SMALLEST_SIDE = 32
"""The shortest side, in pixels, of a picture whose blur is estimated."""

_PATCHES = 170
_LEAST_SPREAD = 0.7
"""The deviation, in pixels, of the least blur that is removed."""
_WORTHWHILE, _LEAST_MERIT, _SURE_MERIT, _CAUTION = 0.3, 0.45, 0.65, 1.3
_SIMPLICITY, _OUTCLASSED = 1.1, 0.5
"""A free-form kernel can please the judge by chance, so unless it is asked for it must bring so
many times the benefit. A rival with under that share of it is not tried on the whole frame."""
_NOTABLE_SHARE = 0.1

_UNCHANGED = (
    "so it is returned unchanged. If you know its blur, give it with --psf; to blur a sharp "
    "image and then restore it as an experiment, add --simulate."
)
_SHARP = f"The image looks sharp, {_UNCHANGED}"
_FEATURELESS = f"The image has no detail from which to estimate a blur, {_UNCHANGED}"
_TINY = f"The image is too small to estimate a blur (under {SMALLEST_SIDE} pixels), {_UNCHANGED}"
_PARTLY_SOFT = (
    "Parts of the image are sharp and {:.0%} of it is soft, which may be meant, so it is returned "
    "unchanged. To restore the soft parts, give --psf auto:local."
)
_NOTHING_FOUND = (
    "but no blur was found whose removal helps, so it is returned unchanged. "
    "Try --region on a part with clear edges, or --psf with the blur's kind and size."
)
_NO_HELP = f"The image is blurred, {_NOTHING_FOUND}"
_TRAILS = f"Repeated streaks suggest that the camera moved, {_NOTHING_FOUND}"
_MAY_VARY = "If focus or motion differs from place to place, try --psf auto:local."
_UNCERTAIN = "The estimate of the blur is uncertain, so it is applied cautiously."
_HELD_BACK = "The blur that was found does not fit {:.0%} of the image, which is left as it was."
_NO_SHAKE = "No camera shake was found."


@dataclass(frozen=True)
class BlurEstimate:
    """The blur that was found in a picture."""

    blur: Psf | PsfField | None
    """None if the picture is best left as it is."""
    notices: tuple[str, ...]
    uncertain: bool = False
    noise_floor: float = 0.0
    """The least noise to assume in restoring. It covers compression and the kernel's own error."""
    linear_light: bool = False
    """Whether the picture was gamma-encoded after it was blurred."""
    trust: Trust | None = None
    """None if the blur is trusted everywhere."""

    @property
    def psf(self) -> Array | None:
        return None if self.blur is None else self.blur.kernel

    @property
    def spec(self) -> str:
        """A spec that rebuilds `psf`, or one that starts with ``auto`` if it has no simple form."""
        return "none" if self.blur is None else self.blur.name


def estimate_blur(
    image: GreyImage,
    spec: str = "auto",
    workers: int = 1,
    clipped_at: float = math.inf,
    encoding: Encoding = AS_STORED,
    frame: GreyImage | None = None,
) -> BlurEstimate:
    """Estimate the blur of a picture with intensities near [0, 1].

    `spec` is one that `parse_request` reads. If `image` is a part of a picture, `frame` is all of
    that. The same picture always gives the same answer.
    """
    request = parse_request(spec)
    if len(image.shape) != 2:
        raise ValueError(f"a blur can be estimated only for a 2-D image, not shape {image.shape}")
    if request.size and 2 * request.size > min(image.shape):
        raise ValueError(
            f"bad PSF {spec!r}: size must be at most half the image's shorter side, "
            f"which is {min(image.shape)} pixels"
        )
    if min(image.shape) < SMALLEST_SIDE:
        return BlurEstimate(None, (_TINY,))
    picture = Picture.of(image, clipped_at)
    whole = picture if frame is None else Picture(frame, picture.clipped_at)
    with fft.set_workers(workers):
        return _decided(picture, whole, request, encoding)


def _decided(
    picture: Picture, whole: Picture, request: Request, encoding: Encoding
) -> BlurEstimate:
    survey = Survey.of(picture, _PATCHES)
    may_vary = whole is picture and picture.can_be_seen_whole and not request.shake
    varying = variation(picture, survey, request.local) if may_vary else Variation()
    is_all_soft = survey.looks_soft and not survey.is_partly_sharp
    # The thin trails of lamps read as sharp.
    has_trails = survey.is_dark and not is_all_soft and lamp_trail(picture) is not None
    may_be_uniform = request.shake or has_trails or (is_all_soft and not varying.is_certain)
    if not (may_be_uniform or varying.fields):
        return _left_alone(survey, request)
    if not most_detailed(tiles := all_tiles(picture)):
        return BlurEstimate(None, (_FEATURELESS,))

    inquiry = Inquiry(picture, tiles, request, encoding)
    heard: list[Hearing] = [inquiry.with_field(field) for field in varying.fields]
    if may_be_uniform:
        # Of a long trail a patch may show only the thickness, until the picture is made smaller.
        looks_round = survey.looks_round and not Survey.of(picture, _PATCHES // 3, 2).looks_shaken
        finalists = inquiry.finalists(looks_round, survey.direction)
        leading = max(hearing.benefit for hearing in finalists)
        for each in finalists:
            is_blur = kernels.spread(each.candidate.blur.kernel) > _LEAST_SPREAD
            if is_blur and each.benefit >= _OUTCLASSED * leading:
                heard.append(_toured(picture, each))
    helpful = [each for each in heard if _helps(each)]
    if not helpful:
        return BlurEstimate(None, (_TRAILS,)) if has_trails else _left_alone(survey, request)
    winner = max(helpful, key=lambda hearing: _standing(hearing, request))
    return _found(winner, winner if whole is picture else _toured(whole, winner), request)


def _toured(picture: Picture, hearing: Hearing) -> Hearing:
    """On the whole frame, where that can be judged; otherwise on its parts, as before."""
    candidate = hearing.candidate
    if can_tour(picture, candidate):
        return tour(picture, candidate)
    return Hearing(candidate, hearing.verdict)


def _helps(hearing: Hearing) -> bool:
    # A map restores only a part, and its gain over the whole frame is small.
    least = _WORTHWHILE / (3 if hearing.candidate.blur.name == "auto:local" else 1)
    return hearing.gain > least and hearing.merit > _LEAST_MERIT


def _standing(hearing: Hearing, request: Request) -> float:
    is_favoured = hearing.candidate.is_free_form == request.shake
    return hearing.benefit * (_SIMPLICITY if is_favoured else 1)


def _left_alone(survey: Survey, request: Request) -> BlurEstimate:
    if not survey.looks_soft:
        return BlurEstimate(None, (_SHARP,))
    if survey.is_partly_sharp and not request.local:
        return BlurEstimate(None, (_PARTLY_SOFT.format(survey.soft_share),))
    return BlurEstimate(None, (_NO_HELP,) if request.local else (_NO_HELP, _MAY_VARY))


def _found(hearing: Hearing, everywhere: Hearing, request: Request) -> BlurEstimate:
    candidate, trust, notices = hearing.candidate, None, []
    if is_uncertain := hearing.merit < _SURE_MERIT:
        notices.append(_UNCERTAIN)
    if isinstance(everywhere, Tour) and everywhere.trust.shares.min() < 1:
        trust, share = everywhere.trust, everywhere.held_back
        notices += [_HELD_BACK.format(share)] * (share > _NOTABLE_SHARE)
    if request.shake and not candidate.blur.name.startswith("auto"):
        notices.append(_NO_SHAKE)
    floor = candidate.noise * (_CAUTION if is_uncertain else 1)
    return BlurEstimate(
        candidate.blur, tuple(notices), is_uncertain, floor, bool(candidate.gamma), trust
    )
