"""The microphone's worklet, in real Chromium."""

import numpy as np
import pytest

CAPTURE = """async (gains) => {
  const context = new OfflineAudioContext(2, 48000 * gains.length, 48000);
  await context.audioWorklet.addModule("capture.js");
  const buffer = context.createBuffer(2, context.length, 48000);
  const [left, right] = [0, 1].map((channel) => buffer.getChannelData(channel));
  for (let i = 0; i < left.length; i++) {
    left[i] = Math.sin(i / 9);
    right[i] = gains[Math.floor(i / 48000)] * left[i];
  }
  const capture = new AudioWorkletNode(context, "capture", { numberOfOutputs: 0 });
  const source = new AudioBufferSourceNode(context, { buffer });
  source.connect(capture);
  source.start();
  const peaks = [];
  const done = new Promise((resolve) => {
    capture.port.onmessage = ({ data }) => peaks.push(Math.max(...data)) === context.length / 384 && resolve(peaks);
  });
  await context.startRendering();
  return done;
}"""


def test_channels_that_cancel_are_as_loud_as_those_that_agree(server, visit):
    seconds = np.reshape(visit(server.url).evaluate(CAPTURE, [-1, 1, 0, -1]), (4, -1))
    assert seconds[0] == pytest.approx(1, abs=0.01)
    assert seconds[:, -40:].min(axis=1) == pytest.approx([1, 1, 0.5, 1], abs=0.01)
