"""The fields of PSFs that a picture's patches speak for, and that are worth a trial."""

import math
from dataclasses import dataclass

from restore.estimate.blind.laws import likeliest_law
from restore.estimate.blind.local import local_field
from restore.estimate.blind.picture import Picture
from restore.estimate.blind.reader import PATCH
from restore.estimate.blind.survey import Survey
from restore.model.blur import PsfField

_LEAST_SIDE = 3 * PATCH
_SURVEYED_SIDE = 700
"""A larger picture's blur may be longer than the reader knows, so a reduced copy is read too."""
_SUPPORT, _LEAD, _DECISIVE_LEAD = 0.5, 0.15, 1.0
"""In nats for each patch with detail: over a blur of its own for each, and over one for all."""
_MAP_PATCHES, _MAP_STEP = 1600, 20


@dataclass(frozen=True)
class Variation:
    fields: tuple[PsfField, ...] = ()
    is_certain: bool = False
    """Whether the patches rule one blur for all of them out."""


def variation(picture: Picture, survey: Survey, is_local: bool) -> Variation:
    """With `is_local`, the fields include those that the photographer may have meant."""
    if min(picture.shape) < _LEAST_SIDE or not survey.is_soft.any():
        return Variation()
    surveys = [survey]
    if (reduction := min(picture.shape) // _SURVEYED_SIDE) > 1 and survey.soft_share > 0.5:
        surveys.append(Survey.of(picture, len(survey.odds), reduction))
    law = max((likeliest_law(each, picture.shape) for each in surveys), key=lambda law: law.support)
    lead = law.support - law.survey.uniform_support.max()
    is_convincing = law.support > _SUPPORT and lead > _LEAD
    name, fields = "auto:local" if is_local else "auto", []
    if is_convincing and (is_local or not law.may_be_meant):
        fields.append(law.field(f"{name}, {law.name}"))
    if is_local:
        to_cover = math.sqrt(math.prod(picture.shape) / _MAP_PATCHES) / PATCH
        dense = Survey.of(picture, _MAP_PATCHES, max(law.survey.reduction, to_cover), _MAP_STEP)
        fields.append(local_field(dense, picture.shape, name))
    useful = tuple(field for field in fields if not field.is_identity)
    return Variation(useful, is_convincing and lead > _DECISIVE_LEAD)
