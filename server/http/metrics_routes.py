"""`/metrics`, for Prometheus."""

from collections.abc import Iterator, Sequence

from fastapi import APIRouter, Response
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..channel.channel import Channel
from ..publishing.ndi import NdiOutput
from ..publishing.publisher import Publisher
from ..stream.renditions import EncodedStreams

_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"


class _Collector(Collector):
    def __init__(self, channel: Channel, streams: EncodedStreams, publishers: Sequence[Publisher | NdiOutput]) -> None:
        self._channel, self._streams, self._publishers = channel, streams, publishers

    def collect(self) -> Iterator[Metric]:
        channel, counts = self._channel, self._channel.counts
        for name, meaning, level in (
            ("viewers", "People watching.", channel.viewers),
            ("bitrate_bits_per_second", "Of the video, over the last seconds.", self._streams.bitrate),
            ("spliced", "Whether stored pieces are being sent.", channel.spliced),
            ("steps_down", "How far below its preset and size the stream is.", channel.overload.steps_down),
        ):
            yield GaugeMetricFamily(f"neverloop_{name}", meaning, level)
        for name, meaning, count in (
            ("frames", "Frames sent.", counts.frames),
            ("late_frames", "Frames sent more than a frame period late.", counts.late_frames),
            ("dropped_frames", "Frame periods in which nothing was sent.", counts.dropped_frames),
            ("dropped_packets", "Packets that a viewer's socket had no room for.", counts.dropped_packets),
            ("keyframes", "Keyframes of the stream itself.", self._streams.keyframes),
            ("jumps", "Jumps shown.", counts.jumps),
            (
                "encoder_failures",
                "Encoders that were started again.",
                sum(stream.failures for stream in self._streams),
            ),
            (
                "texture_failures",
                "Times that a texture could not be opened or decoded.",
                channel.producer.failures,
            ),
        ):
            yield CounterMetricFamily(f"neverloop_{name}", meaning, count)
        publishing = GaugeMetricFamily("neverloop_publishing", "Whether an output is being sent.", labels=["output"])
        for number, publisher in enumerate(self._publishers, 1):
            publishing.add_metric([str(number)], publisher.up)
        yield publishing
        for timer in (channel.statistics.frame_seconds, channel.statistics.steering_delay):
            yield from timer.collect()


def metrics_routes(channel: Channel, streams: EncodedStreams, publishers: Sequence[Publisher | NdiOutput]) -> APIRouter:
    router, registry = APIRouter(), CollectorRegistry()
    registry.register(_Collector(channel, streams, publishers))
    ProcessCollector(registry=registry)

    @router.get("/metrics", response_class=Response)
    async def metrics() -> Response:
        """In Prometheus's text format."""
        return Response(generate_latest(registry), media_type=_TEXT_FORMAT)

    return router
