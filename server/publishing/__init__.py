"""Publishing the encoded stream to a media server, for more viewers than one machine can serve."""
