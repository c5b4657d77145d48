"""The contrastive graph (Narasimhan et al., 2021): jumps that a model trained on the clip finds likely."""
