"""The policy file: a ZIP archive of `settings.json` and `.npy` arrays, with no pickle."""

import io
import json
import os
import zipfile
import zlib
from dataclasses import asdict
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from gpmro_jax.driving.planning.settings import MOST_QUERIES
from gpmro_jax.driving.policy.strategies import Policy, ScoreQuery, Settings
from gpmro_jax.driving.world.features import Features
from gpmro_jax.driving.world.road import Cars, Road, World
from gpmro_jax.driving.world.scenarios import ScenarioGrid
from gpmro_jax.driving.world.score import Score
from gpmro_jax.errors import InputError

FORMAT = "gpmro-driving-policy"
VERSION = 1
MOST_BYTES = 2**27
_HEADER = "settings.json"
_MOST_HEADER_BYTES = 2**20
_DTYPES = {"counts": "<u2", "deterministic": "<u2", "query_pairs": "<i4", "query_values": "<f8"}
# What zipfile, json, NumPy's header parser and the settings' own checks raise on damaged input.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)
_MALFORMED = (ValueError, TypeError, LookupError, SyntaxError, OverflowError, TokenError)


def save_policy(policy: Policy, path: Path) -> None:
    """Replace the file in one step, so that a crash leaves the old policy or the new."""
    queries = policy.queries
    arrays = {
        "counts": policy.counts,
        "deterministic": policy.deterministic,
        "query_pairs": np.reshape([query[:3] for query in queries], (-1, 3)),
        "query_values": np.reshape([(*q.features, q.score) for q in queries], (-1, 4)),
    }
    header = {"format": FORMAT, "version": VERSION, **asdict(policy.settings)}
    # An unfinished file is rewritten after each query, which compression would slow.
    method = zipfile.ZIP_DEFLATED if policy.is_finished else zipfile.ZIP_STORED
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header))
        for name, array in arrays.items():
            member = io.BytesIO()
            np.save(member, array.astype(_DTYPES[name]), allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), method)

    target = path.resolve()
    draft = target.with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content.getbuffer())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{str(path)!r} cannot be written: {error.strerror}.") from None
    finally:
        if draft.exists():
            draft.unlink()


def load_policy(path: str | os.PathLike[str]) -> Policy:
    """Read a policy, finished or not."""
    path = Path(path)
    name = repr(str(path))
    if not path.exists():
        raise InputError(f"There is no policy {name}. Make it with `gpmro drive build`.")
    foreign = InputError(f"{name} is not a driving policy. Give another path.")
    if not path.is_file():
        raise foreign
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"{name} is past the limit of {MOST_BYTES:,} bytes for a driving policy.")
    with path.open("rb") as file:
        # The header is the first member and is not compressed, so even a cut file shows it.
        start = file.read(256)
        if not start.startswith(b"PK") or json.dumps(FORMAT).encode() not in start:
            raise foreign
        try:
            with zipfile.ZipFile(file) as archive:
                header = json.loads(_member(archive, _HEADER, _MOST_HEADER_BYTES))
                version = header["version"]
                if version == VERSION:
                    return _policy(_settings(header), archive)
                if version < VERSION:
                    raise ValueError("its version is unknown")
        except _DAMAGE + _MALFORMED as error:
            raise InputError(
                f"The policy {name} is truncated or damaged ({str(error).rstrip('.'):.200}). "
                "Restore a copy, or delete it and build it again."
            ) from None
    raise InputError(
        f"The policy {name} has format version {version}, and this gpmro-jax reads up to "
        f"{VERSION}. Upgrade gpmro-jax."
    )


def _member(archive: zipfile.ZipFile, name: str, most_bytes: int) -> bytes:
    info = archive.getinfo(name)
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} has an unknown compression")
    if info.file_size > most_bytes:
        raise ValueError(f"{name} is past the limit of {most_bytes:,} bytes")
    with archive.open(info) as member:
        return member.read(info.file_size + 1)


def _array(archive: zipfile.ZipFile, name: str, *row: int) -> np.ndarray:
    """Unlike `np.load`, this never allocates the size that an array only claims to have."""
    member = io.BytesIO(_member(archive, f"{name}.npy", MOST_BYTES))
    np.lib.format.read_magic(member)
    shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(member)
    if dtype != _DTYPES[name] or fortran_order or not shape or shape[1:] != row:
        raise ValueError(f"{name} has the wrong type or shape")
    return np.frombuffer(member.read(), dtype).reshape(shape)


def _settings(header: dict[str, Any]) -> Settings:
    world, score = header["world"], header["score"]
    return Settings(
        World(**{**world, "road": Road(**world["road"]), "cars": Cars(**world["cars"])}),
        ScenarioGrid(**header["grid"]),
        score if isinstance(score, str) else Score(**score),
        dict(header["planner"]),
    )


def _policy(settings: Settings, archive: zipfile.ZipFile) -> Policy:
    n, m = len(settings.world.cars.decisions), len(settings.world.cars.hv_steering)
    counts, deterministic = _array(archive, "counts", n), _array(archive, "deterministic")
    pairs, values = _array(archive, "query_pairs", 3), _array(archive, "query_values", 4)
    if not (
        len(counts) == len(deterministic) <= len(settings.grid)
        and (counts.sum(1) == settings.planner["rounds"]).all()
        and counts.any(1).all()
        and (deterministic < n).all()
    ):
        raise ValueError("its strategies do not fit its settings")
    if not (
        len(pairs) == len(values) <= min(settings.planner["budget"], MOST_QUERIES)
        and ((pairs >= 0) & (pairs < (len(counts) + 1, n, m))).all()
        and (np.diff(pairs[:, 0]) >= 0).all()
        and np.isfinite(values).all()
    ):
        raise ValueError("its queries do not fit its settings")
    queries = (
        ScoreQuery(*pair, Features(*features), score)  # type: ignore[call-arg]
        for pair, (*features, score) in zip(pairs.tolist(), values.tolist(), strict=True)
    )
    return Policy(settings, counts, deterministic, tuple(queries))
