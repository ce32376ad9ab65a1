"""Finds the length of a wear cycle, which the paper reads off a chart to set the lags."""

import numpy as np

from wheeltap.domain.arrays import Floats


def cycle_length(values: Floats) -> int | None:
    """The shortest shift under which the series, less its trend, clearly resembles itself."""
    count = len(values)
    if count < 12:
        return None
    steps = np.arange(count)
    rest = values - np.polyval(np.polyfit(steps, values, 1), steps)
    scatter = rest.std()
    if scatter <= 1e-9 * np.abs(values).max():
        return None
    rest /= scatter
    # Bends in a strong trend can pass for a cycle or two, but hardly for three.
    shifts = np.arange(int(0.6 * count) if scatter > values.std() / 2 else count // 3)
    products = np.fft.irfft(np.abs(np.fft.rfft(rest, 2 * count)) ** 2)[shifts]
    energy = np.concatenate([[0.0], np.cumsum(rest**2)])
    norms = np.sqrt(energy[count - shifts] * (energy[-1] - energy[shifts]))
    likeness = products / np.maximum(norms, 1e-9)

    # Small shifts resemble any smooth series: a cycle must first turn against itself.
    likeness[~np.logical_or.accumulate(likeness < 0)] = 0
    if likeness.max() < max(0.3, 4.5 / np.sqrt(count)):
        return None
    start = int(np.argmax(likeness >= 0.6 * likeness.max()))
    length = start + int(np.argmax(likeness[start : start + start // 2 + 1]))
    return length if length < shifts[-1] else None
