"""The model file: a ZIP of `model.json` and one `.npy` for each fitted array. It never holds code."""

import io
import json
import math
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from ictal.detection.model.fitted import Manifest, Model
from ictal.detection.model.format_versions import FORMAT_VERSIONS, versioned_table
from ictal.detection.model.pipeline import Observer
from ictal.errors import InputError
from ictal.files import write_atomically
from ictal.plugin import Arrays
from ictal.plugin._catalog import PluginCatalog, first_problem, installed

FORMAT_VERSION = max(FORMAT_VERSIONS)
MAX_UNPACKED_BYTES = 512 * 2**20
_MAX_MANIFEST_BYTES = 4 * 2**20
_MAX_MEMBERS = 1000
_MANIFEST = "model.json"
_ARRAYS = "arrays/"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, OSError, RuntimeError, TypeError)


def load_model(source: str | Path | None = None) -> Model:
    """A model file, or an installed model by name. With no source, the one that ships with Ictal."""
    source = "default" if source is None else source
    is_name = isinstance(source, str) and source in installed().names("model")
    path = installed().path("model", str(source)) if is_name else Path(source)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_UNPACKED_BYTES)
    except OSError as error:
        raise InputError(
            f"{source}: cannot read this model ({error.strerror}). Give a file that `ictal train` wrote."
        ) from error
    try:
        return model_from_bytes(data)
    except InputError as error:
        raise type(error)(f"{source}: {error}") from error


def save_model(model: Model, path: Path) -> None:
    write_atomically(path, model_to_bytes(model))


def model_to_bytes(model: Model) -> bytes:
    """The file's content. The same model always gives the same bytes."""
    members = {_MANIFEST: json.dumps(versioned_table(model.manifest), indent=1).encode()}
    for name, array in sorted(model.fitted.items()):
        content = io.BytesIO()
        np.lib.format.write_array(content, array.copy(order="C"), version=(1, 0), allow_pickle=False)
        members[f"{_ARRAYS}{name}.npy"] = content.getvalue()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def model_from_bytes(
    data: bytes,
    *,
    max_unpacked: int = MAX_UNPACKED_BYTES,
    catalog: PluginCatalog | None = None,
    observer: Observer | None = None,
) -> Model:
    """Validate a file's content, which may come from anyone."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            if len(members) > _MAX_MEMBERS or sum(member.file_size for member in members) > max_unpacked:
                raise InputError(
                    f"the model unpacks to more than the limit of {max_unpacked / 2**20:g} MB or "
                    f"{_MAX_MEMBERS} arrays. Train a smaller one."
                )
            manifest = _read_manifest(archive)
            fitted: Arrays = {
                member.filename.removeprefix(_ARRAYS).removesuffix(".npy"): _parse_array(
                    _read(archive, member)
                )
                for member in members
                if member.filename.startswith(_ARRAYS)
            }
    except InputError:
        raise
    except (ValueError, *_DAMAGE) as error:
        cause = f" ({first_problem(error)})" if isinstance(error, ValidationError) else ""
        raise InputError(
            f"this is not an Ictal model, or it is damaged{cause}. Copy it again, or run `ictal train`."
        ) from error
    return Model(manifest, fitted, catalog, observer)


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("unknown compression")
    with archive.open(member) as content:
        # Read no more than the declared size, so that a false one cannot exhaust memory.
        return content.read(member.file_size)


def _read_manifest(archive: zipfile.ZipFile) -> Manifest:
    member = archive.getinfo(_MANIFEST)
    if member.file_size > _MAX_MANIFEST_BYTES:
        raise ValueError("manifest too large")
    table = dict(json.loads(_read(archive, member)))
    version = table.pop("format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"the model has format version {version}, and this Ictal reads up to {FORMAT_VERSION}. "
            "Upgrade Ictal."
        )
    if version not in FORMAT_VERSIONS:
        raise ValueError("unknown format version")
    return Manifest.model_validate(table)


def _parse_array(data: bytes) -> NDArray[Any]:
    # numpy.load would allocate whatever size the header claims.
    content = io.BytesIO(data)
    try:
        np.lib.format.read_magic(content)
        shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(content)
    except Exception as error:
        raise ValueError("bad array header") from error
    if (
        fortran_order
        or dtype.kind not in "biuf"
        or math.prod(shape) * dtype.itemsize != len(data) - content.tell()
    ):
        raise ValueError("bad array")
    return np.frombuffer(data, dtype, offset=content.tell()).reshape(shape).copy()
