"""The makers' own microscope formats, which are read here and written as OME-TIFF."""
