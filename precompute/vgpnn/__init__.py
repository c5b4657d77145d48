"""Video generative patch nearest neighbours (Haim et al., 2021): new footage from the patches of a clip."""
