"""The frames of a SEG, one at a time."""

import zlib
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from pydicom import encaps, uid
from pydicom.pixels import get_decoder

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.io.files.limits import check_limit
from dld_cli.io.formats.dicom.dataset import UNDEFINED_LENGTH, DicomFile, damaged, parsing, stream

_DEFLATED_FRAMES = "1.2.840.10008.1.2.8.1"
_UNCOMPRESS = "Export it without compression, or unpack it with `gdcmconv --raw`"


class Pixels:
    def __init__(self, file: DicomFile) -> None:
        self.file, header = file, file.header
        if not file.length:
            raise damaged("it has no pixels")
        with parsing():
            self.rows, self.columns, self.bits = int(header.Rows), int(header.Columns), int(header.BitsAllocated)
            self.count = int(header.get("NumberOfFrames") or 1)
            is_grey = header.get("SamplesPerPixel", 1) == 1
        if min(self.rows, self.columns, self.count) < 1 or self.bits not in (1, 8, 16) or not is_grey:
            raise damaged("its frames have no size, or pixels that no segmentation has")
        self.frame_bits = self.rows * self.columns * self.bits
        self.frame_bytes = -(-self.frame_bits // 8)
        check_limit(self.rows * self.columns, "voxels")
        check_limit(self.count * self.frame_bytes, "unpacked bytes")

    def frames(self, wanted: Collection[int]) -> Iterator[tuple[int, Array]]:
        """The number and the (rows, columns) values of each wanted frame."""
        return self._compressed(wanted) if self.file.length == UNDEFINED_LENGTH else self._plain(wanted)

    def _plain(self, wanted: Collection[int]) -> Iterator[tuple[int, Array]]:
        stride = self._stride()
        data, offset = self.file.pixels()
        values = np.frombuffer(data, np.uint8, self.file.length, offset)
        if not self.file.header.original_encoding[1] and (self.file.has_words or self.bits == 16):
            values = values[: len(values) // 2 * 2].reshape(-1, 2)[:, ::-1].ravel()
        for index in sorted(wanted):
            start, bit = divmod(index * stride, 8)
            yield index, self._unpacked(values[start : start + self.frame_bytes + 1], bit)

    def _stride(self) -> int:
        """The bits from one frame to the next. Frames share bytes, but some programs begin each on a new one."""
        spare = self.file.length - -(-self.count * self.frame_bits // 8)
        if spare < 0:
            raise damaged("it has too few pixels for its frames")
        if spare <= 1 or (self.columns * self.bits % 8 == 0 and spare < self.frame_bytes):
            return self.frame_bits
        if self.file.length - self.count * self.frame_bytes not in (0, 1):
            raise DldError("has more pixels than its frames hold", "Export it again, or as .nii.gz or .seg.nrrd")
        warn("pads each frame to whole bytes, against the standard, and is read so; check the shape.", self.file.path)
        return 8 * self.frame_bytes

    def _unpacked(self, values: Array, bit: int = 0) -> Array:
        if self.bits == 1:
            values = np.unpackbits(values, bitorder="little")[bit : bit + self.frame_bits]
        else:
            values = values[: self.frame_bytes].view(f"<u{self.bits // 8}")
        return values.reshape(self.rows, self.columns)

    def _compressed(self, wanted: Collection[int]) -> Iterator[tuple[int, Array]]:
        packed = encaps.generate_frames(stream(*self.file.pixels()), number_of_frames=self.count)
        for index in range(self.count):
            with parsing(damaged("it lacks some of its frames")):
                frame = next(packed)
            if index in wanted:
                yield index, self._decoded(frame)

    def _decoded(self, frame: bytes) -> Array:
        with parsing(DldError("has compressed pixels that are damaged or cannot be decoded here", _UNCOMPRESS)):
            if self.file.syntax == _DEFLATED_FRAMES:
                data = zlib.decompressobj(-zlib.MAX_WBITS).decompress(frame, self.frame_bytes)
                return self._unpacked(np.frombuffer(data, np.uint8))
            decoder = get_decoder(uid.UID(self.file.syntax))
            values, _ = decoder.as_array(encaps.encapsulate([frame]), **self._one_frame())
            return values.reshape(self.rows, self.columns)

    def _one_frame(self) -> dict[str, Any]:
        bits = max(self.bits, 8)  # decoders give a byte for a bit
        return {
            "rows": self.rows,
            "columns": self.columns,
            "number_of_frames": 1,
            "samples_per_pixel": 1,
            "bits_allocated": bits,
            "bits_stored": bits,
            "pixel_representation": 0,
            "photometric_interpretation": "MONOCHROME2",
        }
