"""Writes archives that are small and say nothing of the machine that made them."""

import io
import lzma
import re
import socket
import tarfile
import zlib
from pathlib import Path

from tests.support.released import ARCHIVES


def read_files(folder):
    paths = filter(Path.is_file, sorted(folder.rglob("*")))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def write_archive(files, archive, scratch):
    """`files` holds the content of each by name. None may name the folder `scratch`."""
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as tar:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            tar.addfile(entry, io.BytesIO(content))
    content = packed.getvalue()
    for private in map(str, (scratch, ARCHIVES.parents[1], Path.home(), socket.gethostname())):
        # A very short name would also turn up by chance. PostgreSQL dumps bytes as hexadecimal.
        for spelling in (private, private.encode().hex()) if len(private) > 4 else ():
            assert spelling.encode() not in content, f"{archive.name} would hold {private}"
    archive.write_bytes(lzma.compress(content, preset=9 | lzma.PRESET_EXTREME))


def without_scripts(report):
    """A job's stored report carries a charting library, which is larger than all the rest."""
    return zlib.compress(re.sub(rb"(?s)<script.*?</script>", b"", zlib.decompress(report)))
