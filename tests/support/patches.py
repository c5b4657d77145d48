"""Judging synthesised clips against their source, as RGB. docs/benchmarks.md defines the measures."""

import numpy as np


def _steps(video, axis):
    return np.abs(np.diff(video.astype(np.float32), axis=axis)).mean()


def sharpness(source, made):
    return float((_steps(made, 1) + _steps(made, 2)) / (_steps(source, 1) + _steps(source, 2)))


def motion(source, made):
    return float(_steps(made, 0) / _steps(source, 0))


def novelty(source, made):
    frames = min(len(source), len(made))
    stretches = (source[start : start + frames] for start in range(len(source) - frames + 1))
    return float(
        np.sqrt(min(np.square(each - made[:frames].astype(np.float32)).mean() for each in stretches)) / source.std()
    )


def diversity(source, samples):
    luma = np.array([0.299, 0.587, 0.114], np.float32)
    return float((np.stack(samples) @ luma).std(axis=0).mean() / (source @ luma).std())
