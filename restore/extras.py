"""What to tell a user who lacks an optional dependency."""

import re
import shlex
from importlib import metadata

DISTRIBUTION = "restore-deblur"


def install_hint(extra: str) -> str:
    """The end of a sentence such as "Zarr …", with commands that work for an unpublished project.

    The extra's own packages are named too, since a user of a wheel may have no checkout.
    """
    hint = (
        f'needs the {extra} extra of {DISTRIBUTION}: in its checkout run pip install ".[{extra}]"'
    )
    try:
        requirements = metadata.requires(DISTRIBUTION) or []
    except metadata.PackageNotFoundError:
        return hint
    marker = re.compile(rf"""extra == ['"]{extra}['"]""")
    packages = [line.partition(";")[0].strip() for line in requirements if marker.search(line)]
    return f"{hint}, or anywhere pip install {shlex.join(packages)}" if packages else hint
