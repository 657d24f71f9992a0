"""How the scene's light is spread before it meets the sensor."""

from restore.model.blur.base import Blur, Operator, reach
from restore.model.blur.convolution import Convolution, Psf, blurred
from restore.model.blur.field import PsfField

__all__ = ["Blur", "Convolution", "Operator", "Psf", "PsfField", "blurred", "reach"]
