"""Hooks for Schemathesis, which does not know that SDP is text."""

import schemathesis

schemathesis.serializer.alias("application/sdp", "text/plain")
