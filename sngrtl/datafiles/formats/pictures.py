"""Reads a picture as the grey values that a viewer shows."""

import contextlib
import io
from typing import Any

import numpy as np

from sngrtl.datafiles.formats.binary import check_size, reading
from sngrtl.datafiles.numbers import Array, Numbers
from sngrtl.support.errors import InputError

SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".pbm", ".pgm", ".ppm", ".tif", ".tiff", ".gif", ".webp")
_FORMATS = ["PNG", "JPEG", "BMP", "PPM", "TIFF", "GIF", "WEBP"]

# Tags of TIFF 6.0, and the values of them that matter here.
_NEW_SUBFILE_TYPE, _BITS_PER_SAMPLE, _PHOTOMETRIC_INTERPRETATION, _SAMPLE_FORMAT = 254, 258, 262, 339
_THUMBNAIL_OR_MASK, _WHITE_IS_ZERO, _UNSIGNED, _SIGNED = 0b101, 0, 1, 2
_SAMPLES = {_UNSIGNED: "unsigned", _SIGNED: "signed", 3: "floating-point"}
_NATIVE = {"I;16BS": "I;16NS", "I;32BS": "I;32NS", "F;32BF": "F;32NF"}
"""Pillow's raw modes for big-endian samples, and for the same in this machine's order."""


def read_picture(data: bytes, limit: int) -> Numbers:
    """The array has a first dimension for the frames if there are several."""
    from PIL import Image, ImageSequence, UnidentifiedImageError

    with reading("picture"):
        try:
            Image.open(io.BytesIO(data), formats=_FORMATS).verify()  # decoding alone ignores a PNG's checksums
        except UnidentifiedImageError:
            raise InputError(_why_unreadable(data)) from None
        picture = Image.open(io.BytesIO(data), formats=_FORMATS)
        if picture.format == "MPO":  # a camera's JPEG, whose other frames are previews
            check_size(8 * picture.width * picture.height, limit)
            return _grey(picture)
        frames, pixels = [], 0
        for place, frame in enumerate(ImageSequence.Iterator(picture)):
            if place == 0 or not _tag(frame, _NEW_SUBFILE_TYPE, 0) & _THUMBNAIL_OR_MASK:
                pixels += frame.width * frame.height
                check_size(8 * pixels, limit)
                frames.append(_grey(frame))
    if len({(frame.shape, frame.full_scale) for frame in frames}) > 1:
        raise InputError("its frames differ in size or depth: save the one that you mean")
    if len(frames) == 1:
        return frames[0]
    return frames[0].arranged(lambda _: np.stack([frame.values for frame in frames]))


def _why_unreadable(data: bytes) -> str:
    """Pillow takes a TIFF whose samples it has no mode for, such as doubles, as no picture at all."""
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    if data.startswith(b"MM\0+"):
        return "a big-endian BigTIFF is not read: save the array with np.save"
    with contextlib.suppress(Exception):  # a file that is no TIFF fails in many ways
        tags = ImageFileDirectory_v2(data[: 16 if data.startswith(b"II+") else 8])
        (file := io.BytesIO(data)).seek(tags.next)
        tags.load(file)
        bits, kind = tags[_BITS_PER_SAMPLE], _SAMPLES.get(tags.get(_SAMPLE_FORMAT, (_UNSIGNED,))[0], "complex")
        order = "big-endian " if data.startswith(b"MM") else ""
        channels = f" in {len(bits)} channels" if len(bits) > 1 else ""
        return f"a TIFF of {order}{bits[0]}-bit {kind} samples{channels} is not read: save the array with np.save"
    return "not a readable picture file"


def _grey(frame: Any) -> Numbers:
    from PIL import Image, ImageOps

    # libtiff gives samples in this machine's byte order, and Pillow would unpack these in the file's.
    for place, tile in enumerate(frame.tile):
        if tile[0] == "libtiff" and tile[3][0] in _NATIVE:
            frame.tile[place] = tile._replace(args=(_NATIVE[tile[3][0]], *tile[3][1:]))
    if frame.mode == "F" or frame.mode.startswith("I") or _tag(frame, _SAMPLE_FORMAT, _UNSIGNED) == _SIGNED:
        return _deep_grey(frame, np.asarray(ImageOps.exif_transpose(frame)))
    upright: Any = ImageOps.exif_transpose(frame)
    notes = [] if frame.mode in ("1", "L", "LA") else ["took its grey values"]
    if upright.has_transparency_data:
        colours = upright.convert("RGBA")
        if colours.getextrema()[3][0] < 255:
            upright = Image.alpha_composite(Image.new("RGBA", upright.size, "white"), colours)
            notes.append("put white behind its transparent parts")
    return Numbers(np.asarray(upright.convert("L")), full_scale=(0, 255), is_picture=True, notes=tuple(notes))


def _deep_grey(frame: Any, values: Array) -> Numbers:
    """Samples that are not unsigned bytes, which Pillow leaves as the file has them.

    Signed, 32-bit and floating-point samples are measurements: they have no white, and are in the user's units.
    """
    bits, sample_format = _tag(frame, _BITS_PER_SAMPLE, 16), _tag(frame, _SAMPLE_FORMAT, _UNSIGNED)
    if frame.mode == "F" or bits > 16 or sample_format != _UNSIGNED:
        if frame.mode != "F":  # Pillow holds signed bytes as unsigned, and unsigned 32-bit samples as signed
            values = values.view(f"{'i' if sample_format == _SIGNED else 'u'}{values.itemsize}")
        return Numbers(values, is_picture=True)
    white = (1 << bits) - 1
    if _tag(frame, _PHOTOMETRIC_INTERPRETATION, 1) == _WHITE_IS_ZERO:
        values = white - values
    return Numbers(values, full_scale=(0, white), is_picture=True)


def _tag(frame: Any, number: int, default: int) -> int:
    """The value of a TIFF tag for the first channel. Other formats have the default."""
    value = getattr(frame, "tag_v2", {}).get(number, default)
    return int(value[0] if isinstance(value, tuple) else value)
