"""The H.264 level that a stream needs (ITU-T H.264, Table A-1), for the SDP to name."""

import math
from fractions import Fraction

# level_idc: macroblocks a second, macroblocks a frame, and kbit/s in Baseline. Browsers take any stream up to 3.1,
# and know no level above 5.2.
_LIMITS = {
    31: (108_000, 3_600, 14_000),
    32: (216_000, 5_120, 20_000),
    40: (245_760, 8_192, 20_000),
    41: (245_760, 8_192, 50_000),
    42: (522_240, 8_704, 50_000),
    50: (589_824, 22_080, 135_000),
    51: (983_040, 36_864, 240_000),
    52: (2_073_600, 36_864, 240_000),
}


def h264_level(width: int, height: int, fps: Fraction, bitrate: int) -> int:
    """As `level_idc`, from 31 to 52."""
    across, down = math.ceil(width / 16), math.ceil(height / 16)
    # Neither side may be longer than the root of eight times the frame's limit (A.3.1).
    area = max(across * down, max(across, down) ** 2 / 8)
    fitting = (
        level
        for level, (rate, frame, kilobits) in _LIMITS.items()
        if across * down * fps <= rate and area <= frame and bitrate <= 1000 * kilobits
    )
    return next(fitting, max(_LIMITS))
