"""Restoring by eye: the page of `restore view`, and the napari widget."""
