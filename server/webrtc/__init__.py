"""WebRTC: negotiation, ICE, RTP, retransmission and SRTP."""
