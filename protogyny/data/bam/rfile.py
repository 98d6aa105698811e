"""The objects in a file from R: ``dput`` text, an ``.RData`` workspace or an ``.rds`` file."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rdata
from rdata.parser._xdr import ParserXDR

from protogyny._support import limits
from protogyny._support.errors import InputError, refuse
from protogyny.data.bam.dput import looks_like_dput, read_dput
from protogyny.data.source import read_bytes, too_large

_UNPACKERS: Mapping[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_CHUNK = 1 << 20
_RAW_VECTOR, _HAS_ATTRIBUTES = 24, 0x200
REMEDY = "Give the model's whole output: its .rdat file, or that list saved from R as .RData."


def _unpacked(raw: bytes, path: Path) -> bytes:
    """A file's bytes, decompressed if they are in one of R's three kinds of compression."""
    for magic, unpack in _UNPACKERS.items():
        if raw.startswith(magic):
            # Measure first, keeping nothing, so that a file past the limit takes no memory.
            with unpack(io.BytesIO(raw)) as stream:
                while stream.read(_CHUNK):
                    if stream.tell() > limits.ASSESSMENT_BYTES:
                        raise too_large(path, limits.ASSESSMENT_BYTES, unpacked=True)
                stream.seek(0)
                return stream.read()
    return raw


def _altrep_constructors(path: Path) -> dict[bytes, Any]:
    """The functions that expand R's compact vectors (ALTREP), within the limit on a file's size.

    R stores 1:n as three numbers, so a small file can stand for a vast one. Sequences are expanded
    here, because ``rdata`` cuts a descending one short.
    """
    bytes_left = limits.ASSESSMENT_BYTES

    def expanded(expand: Callable[[Any], Any], state: Any) -> Any:
        nonlocal bytes_left
        count, start, step = state.value
        bytes_left -= 8 * abs(count)
        if bytes_left < 0:
            raise too_large(path, limits.ASSESSMENT_BYTES, unpacked=True)
        kind, one = expand(replace(state, value=np.ones(3)))
        return kind, (start + step * np.arange(int(count))).astype(one.dtype)

    defaults = rdata.parser.DEFAULT_ALTREP_MAP
    return {b"wrap_list": defaults[b"wrap_real"]} | {
        name: partial(expanded, expand) if name.startswith(b"compact_") else expand
        for name, expand in defaults.items()
    }


class _SkippingRawVectors(ParserXDR):
    """The parser of R's usual binary format, with a raw vector, which it lacks, read as NULL."""

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> Any:
        start = self.file.tell()
        if info_int is None and (flags := self.parse_int()) & 0xFF == _RAW_VECTOR:
            self.parse_string(self.parse_int())
            if flags & _HAS_ATTRIBUTES:
                self.parse_R_object(reference_list, bytecode_rep_list)
            return rdata.conversion.to_r.build_r_object(rdata.parser.RObjectType.NILVALUE)
        self.file.seek(start)
        return super().parse_R_object(reference_list, bytecode_rep_list, info_int)


def _parsed(raw: bytes, path: Path) -> Any:
    """The contents of an uncompressed binary file, as ``rdata`` holds them."""
    constructors = _altrep_constructors(path)
    if not (header := re.match(rb"(RDX\d\n)?X\n", raw)):
        return rdata.parser.parse_data(raw, altrep_constructor_dict=constructors)
    body = memoryview(raw)[header.end() :]
    parser = _SkippingRawVectors(body, expand_altrep=True, altrep_constructor_dict=constructors)
    content = parser.parse_all()
    parser.check_complete()
    return content


def _from_text(raw: bytes, path: Path) -> list[Any]:
    """The objects in a text file, in UTF-8, UTF-16 or Windows's encoding."""
    if len(raw) > limits.R_TEXT_BYTES:
        raise too_large(path, limits.R_TEXT_BYTES)
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    if not looks_like_dput(text):
        raise refuse(path, "is not an R data file.", REMEDY)
    return read_dput(text, path)


def read_objects(path: Path) -> list[Any]:
    """The objects in a file. Of a binary file: its content, and each entry of that."""
    raw = read_bytes(path, limits.ASSESSMENT_BYTES)
    try:
        raw = _unpacked(raw, path)
        if not re.match(rb"RD[XA]\d\r?\n|X\n", raw):
            return _from_text(raw, path)
        with warnings.catch_warnings(action="ignore"):
            content = rdata.conversion.convert(_parsed(raw, path))
    except InputError:
        raise
    except NotImplementedError as error:
        fault = f"holds a kind of R object that cannot be read ({error}), or is damaged."
        remedy = 'In R, save the model\'s list alone: save(NAME, file = "model.RData").'
        raise refuse(path, fault, remedy) from error
    except Exception as error:  # The parser has no error of its own for a damaged file.
        raise refuse(path, "is damaged or cut short.", "Copy or save it again.") from error
    return [content, *content.values()] if isinstance(content, Mapping) else []
