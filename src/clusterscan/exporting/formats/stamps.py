"""The stamp by which each stored format names itself and its version."""

from collections.abc import Mapping

from ..._version import __version__
from ...errors import InputError

#: The newest version of each format. Every older one must still open.
VERSIONS = {"export": 2, "history": 1}


def stamp(kind: str) -> dict[str, str | int]:
    return {"format": f"clusterscan {kind}", "format_version": VERSIONS[kind], "written_by": __version__}


def kind_of(about: Mapping[str, object]) -> str | None:
    return next((kind for kind in VERSIONS if about.get("format") == f"clusterscan {kind}"), None)


def version_of(about: Mapping[str, object], name: str) -> int:
    """The version in one of our stamps. That of a later release is refused."""
    version, newest = int(str(about["format_version"])), VERSIONS[str(kind_of(about))]
    if version > newest:
        raise InputError(
            f"{name} has format version {version}, written by clusterscan {about.get('written_by')}. "
            f"This is {__version__}, which reads up to version {newest}. Upgrade clusterscan."
        )
    return version
