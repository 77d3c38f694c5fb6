"""Reads the samples of a WAV file."""

import io

import numpy as np

from sngrtl.datafiles.formats.binary import reading
from sngrtl.datafiles.numbers import Numbers


def is_wav(data: bytes) -> bool:
    return data[:4] in (b"RIFF", b"RIFX", b"RF64") and data[8:12] == b"WAVE"


def read_wav(data: bytes) -> Numbers:
    """The array has a column for each channel if there are several."""
    import scipy.io.wavfile

    with reading("WAV"):
        samples = scipy.io.wavfile.read(io.BytesIO(data))[1]
    if samples.dtype.kind != "f":
        # PCM is unsigned up to 8 bits and signed above, and its bits stand at the top of their container.
        limits = np.iinfo(samples.dtype)
        return Numbers(samples, full_scale=(limits.min, limits.max + 1))
    clipped = Numbers(np.clip(samples, -1, 1), full_scale=(-1, 1))
    if beyond := np.count_nonzero(np.abs(samples) > 1):
        return clipped.doubting(f"{beyond} of its samples lie beyond the full scale of -1 to 1, and were clipped")
    return clipped
