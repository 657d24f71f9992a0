"""Estimate the blur of a photograph from the photograph alone."""

from restore.estimate.blind.decision import BlurEstimate, estimate_blur
from restore.estimate.blind.inquiry import Encoding
from restore.estimate.blind.picture import Gamma
from restore.estimate.blind.request import parse_request

__all__ = ["BlurEstimate", "Encoding", "Gamma", "estimate_blur", "parse_request"]
