"""Download ResNet-18 for the tests, which have no network."""

from neverloop.player.progress import silent
from neverloop.precompute.contrastive.weights import AUTO, backbone_weights

if __name__ == "__main__":
    backbone_weights(AUTO, silent)
