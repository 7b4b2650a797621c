"""All that a study's runs read: the scenario and its files. It can be compared, stored and shipped."""

from __future__ import annotations

import hashlib
import io
import json
import sys
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.scenario.document import Document
from cosim.scenario.files import mirrored, rootless


def digest(content: Any) -> str:
    text = (
        content
        if isinstance(content, bytes)
        else json.dumps(content, sort_keys=True, default=repr).encode()
    )
    return hashlib.sha256(text).hexdigest()


@dataclass
class Inputs:
    """A scenario, and copies of its files."""

    document: Document
    files: dict[str, str]  # the digest of each, by its whole path
    home: str
    import_path: list[str]  # the entries of `sys.path` under which users' modules lie
    archive: bytes  # the files, zipped

    @classmethod
    def gather(cls, document: Document, paths: Iterable[Path]) -> Inputs:
        contents = {path.absolute(): path.read_bytes() for path in sorted(paths)}
        with zipfile.ZipFile(
            buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
        ) as archive:
            for name, content in {
                rootless(path).as_posix(): content for path, content in contents.items()
            }.items():
                archive.writestr(name, content)
        modules = [path for path in contents if path.suffix == ".py"]
        entries = [Path(entry).absolute() for entry in sys.path]
        import_path = [
            str(entry) for entry in entries if any(path.is_relative_to(entry) for path in modules)
        ]
        document.folder = document.folder.absolute()
        digests = {str(path): digest(content) for path, content in contents.items()}
        return cls(document, digests, str(Path.home()), import_path, buffer.getvalue())

    @classmethod
    def restore(cls, described: dict[str, Any], archive: bytes) -> Inputs:
        document = Document(described["scenario"], described["source"], Path(described["folder"]))
        return cls(
            document, described["files"], described["home"], described["import_path"], archive
        )

    def described(self) -> dict[str, Any]:
        where = {
            "source": self.document.source,
            "folder": str(self.document.folder),
            "home": self.home,
        }
        return {
            "scenario": self.document.data,
            "files": self.files,
            "import_path": self.import_path,
            **where,
        }

    def unchanged(self) -> bool:
        try:
            return all(
                digest(Path(path).read_bytes()) == known for path, known in self.files.items()
            )
        except OSError:
            return False

    def unpack(self, root: Path) -> None:
        """Someone else's study may hold a link that leads out of its folder."""
        try:
            archive = zipfile.ZipFile(io.BytesIO(self.archive))
            home = root.parent.resolve() / root.name
            for name in archive.namelist():
                if not (root / name).resolve().is_relative_to(home):
                    raise InputError(
                        f"{root / name} leads out of {root}, so nothing is written there. Remove the link."
                    )
            archive.extractall(root)
        except (OSError, zipfile.BadZipFile) as error:
            raise InputError(
                f"the study's copies of its files cannot be unpacked: {error}."
            ) from None

    @contextmanager
    def using_copies(self, root: Path) -> Iterator[None]:
        """Those that were unpacked under `root`."""
        entries = [str(root / rootless(Path(entry))) for entry in self.import_path]
        sys.path += entries
        try:
            with mirrored(root, Path(self.home)):
                yield
        finally:
            for entry in entries:
                sys.path.remove(entry)
