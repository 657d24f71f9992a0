"""Image and PSF files to arrays and back. No other package knows a format."""

from restore.files.errors import FileError
from restore.files.formats import FORMATS, format_named, format_of, result_format
from restore.files.images import check_fit, read_image, read_mask, write_image
from restore.files.output import atomic, check_output, choose_output, free_name, write_file
from restore.files.picture import MAX_PIXELS, Metadata, Optics, Picture
from restore.files.profiles import developed
from restore.files.psf import check_psf_output, read_field, read_psf, write_psf

__all__ = [
    "FORMATS",
    "MAX_PIXELS",
    "FileError",
    "Metadata",
    "Optics",
    "Picture",
    "atomic",
    "check_fit",
    "check_output",
    "check_psf_output",
    "choose_output",
    "developed",
    "format_named",
    "format_of",
    "free_name",
    "read_field",
    "read_image",
    "read_mask",
    "read_psf",
    "result_format",
    "write_file",
    "write_image",
    "write_psf",
]
