"""Measuring, from pixels alone, how a picture's motion follows a sound."""

import itertools

import cv2
import numpy as np

from neverloop.player.video.picture import planes

PASSAGE_SECONDS, QUIETER_DB = 8, 26
_SETTLING_SECONDS = 1


def loud_and_quiet(samples, rate):
    """`samples` with every second passage turned down."""
    quiet = np.arange(len(samples)) // (PASSAGE_SECONDS * rate) % 2
    return samples * np.where(quiet, 10 ** (-QUIETER_DB / 20), 1)


def small_grey(frame):
    luma = planes(frame.yuv)[0]
    return cv2.resize(luma, (320, round(320 * len(luma) / luma.shape[1])), interpolation=cv2.INTER_AREA)


def motion(greys):
    """For each frame, its mean difference from the one before."""
    changes = [cv2.absdiff(a, b).mean() for a, b in itertools.pairwise(greys)]
    return np.array([changes[0], *changes])


def passage_masks(frames, fps):
    """The frames of the loud passages and those of the quiet ones, less a second at the start of each."""
    passage, within = np.divmod(np.arange(frames) / fps, PASSAGE_SECONDS)
    settled = within >= _SETTLING_SECONDS
    return settled & (passage % 2 == 0), settled & (passage % 2 == 1)


def over_the_beat(changes, fps, beats, chosen, parts=8):
    """The mean of the `chosen` `changes` in each part of the beat, the first centred on it, over their mean."""
    place = np.interp(np.arange(len(changes)) / fps, beats, np.arange(len(beats)), left=np.nan, right=np.nan)
    chosen = chosen & ~np.isnan(place)
    part = np.rint(place[chosen] * parts).astype(int) % parts
    return np.bincount(part, changes[chosen], parts) / np.bincount(part, minlength=parts) / changes[chosen].mean()
