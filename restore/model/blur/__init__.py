"""How the scene's light is spread before it meets the sensor."""

from restore.model.blur.base import Blur, Operator, reach
from restore.model.blur.convolution import Convolution, Psf, blurred

__all__ = ["Blur", "Convolution", "Operator", "Psf", "blurred", "reach"]
