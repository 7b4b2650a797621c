"""All that a study's runs read, in a form that can be compared, stored and shipped."""

from __future__ import annotations

import hashlib
import io
import json
import sys
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.scenario.document import Document
from cosim.scenario.files import mirrored, rootless


def digest(content: Any) -> str:
    """Compute the SHA-256 of bytes, or of anything else as JSON."""
    if not isinstance(content, bytes):
        content = json.dumps(content, sort_keys=True, default=repr).encode()
    return hashlib.sha256(content).hexdigest()


@dataclass
class Inputs:
    """A scenario, and copies of its files."""

    document: Document
    files: dict[str, str]  # the digest of each, by its whole path
    home: str  # the folder that `~` stood for
    import_path: list[str]  # the entries of `sys.path` under which users' modules lie
    archive: bytes  # the files, zipped

    @classmethod
    def gather(cls, document: Document, paths: Iterable[Path]) -> Inputs:
        """Read the files of a scenario, and make its folder absolute."""
        contents = {path.absolute(): path.read_bytes() for path in sorted(paths)}
        document.folder = document.folder.absolute()
        return cls(
            document=document,
            files={str(path): digest(content) for path, content in contents.items()},
            home=str(Path.home()),
            import_path=_import_path_of(contents),
            archive=_zipped(contents),
        )

    @classmethod
    def restore(cls, described: dict[str, Any], archive: bytes) -> Inputs:
        """Rebuild the inputs from what `described` gave, and the archive."""
        folder = Path(described["folder"])
        return cls(
            document=Document(described["scenario"], described["source"], folder),
            files=described["files"],
            home=described["home"],
            import_path=described["import_path"],
            archive=archive,
        )

    def described(self) -> dict[str, Any]:
        """Give everything but the archive, as a study's manifest holds it."""
        return {
            "scenario": self.document.data,
            "files": self.files,
            "import_path": self.import_path,
            "source": self.document.source,
            "folder": str(self.document.folder),
            "home": self.home,
        }

    def unchanged(self) -> bool:
        """Whether every file is still where it was, with the same content."""
        for path, known_digest in self.files.items():
            try:
                content = Path(path).read_bytes()
            except OSError:
                return False
            if digest(content) != known_digest:
                return False
        return True

    def unpack(self, root: Path) -> None:
        """Write the copies of the files under `root`."""
        try:
            archive = zipfile.ZipFile(io.BytesIO(self.archive))
            _require_within(root, archive.namelist())
            archive.extractall(root)
        except (OSError, zipfile.BadZipFile) as error:
            raise InputError(
                f"the study's copies of its files cannot be unpacked: {error}."
            ) from None

    @contextmanager
    def using_copies(self, root: Path) -> Iterator[None]:
        """Have scenarios read the files and modules that were unpacked under `root`."""
        entries = [str(root / rootless(Path(entry))) for entry in self.import_path]
        sys.path += entries
        try:
            with mirrored(root, Path(self.home)):
                yield
        finally:
            for entry in entries:
                sys.path.remove(entry)


def _zipped(contents: Mapping[Path, bytes]) -> bytes:
    # Two paths may come to the same name, which an archive must hold only once.
    by_name = {rootless(path).as_posix(): content for path, content in contents.items()}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in by_name.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def _import_path_of(paths: Iterable[Path]) -> list[str]:
    modules = [path for path in paths if path.suffix == ".py"]
    import_path = []
    for entry in sys.path:
        folder = Path(entry).absolute()
        if any(module.is_relative_to(folder) for module in modules):
            import_path.append(str(folder))
    return import_path


def _require_within(root: Path, names: Iterable[str]) -> None:
    """Someone else's study may hold a link that leads out of its folder."""
    # `root` itself is not resolved, as it may be that link.
    true_root = root.parent.resolve() / root.name
    for name in names:
        path = root / name
        if not path.resolve().is_relative_to(true_root):
            raise InputError(
                f"{path} leads out of {root}, so nothing is written there. Remove the link."
            )
