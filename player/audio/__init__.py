"""Sound that is played: decoding, the clip's soundtrack, cross-fades and the mixer."""
