"""What aiortc's session descriptions leave out or get wrong, put right in their text."""

import re

_TRANSPORT = re.compile(r"^a=(?:candidate:.*|end-of-candidates\r)\n", re.MULTILINE)


def with_stereo(description: str) -> str:
    """RFC 7587, 6.1: without these, a player may mix the sound down to mono."""
    line = r"a=rtpmap:(\d+) opus/48000/2\r\n"
    return re.sub(line, lambda found: f"{found[0]}a=fmtp:{found[1]} stereo=1;sprop-stereo=1\r\n", description)


def with_level(description: str, level: int) -> str:
    """RFC 6184, 8.1: the last byte of profile-level-id. aiortc says 3.1 whatever is sent."""
    return re.sub(r"(profile-level-id=[0-9a-fA-F]{4})[0-9a-fA-F]{2}", rf"\g<1>{level:02x}", description)


def as_whip_offer(offer: str) -> str:
    """RFC 9725, 4.4.1: max-bundle, in which sections after the first have no port, and RTCP on the port of RTP.

    Another server has no lower rendition to be moved to, so it is not asked for REMB.
    """
    offer = re.sub(r"a=rtcp-fb:\d+ goog-remb\r\n", "", offer)
    offer = offer.replace("a=rtcp-mux\r\n", "a=rtcp-mux\r\na=rtcp-mux-only\r\n")
    session, first, *others = re.split(r"(?m)^(?=m=)", offer)
    bundled = (re.sub(r"^(m=\w+) \d+", r"\1 0", _TRANSPORT.sub("", each)) + "a=bundle-only\r\n" for each in others)
    return "".join([session, first, *bundled])
