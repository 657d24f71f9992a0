"""Where scripts import `full_scale` from."""

from restore.model.sensor.scale import full_scale

__all__ = ["full_scale"]
