"""The learned prior: a small network that corrects the sparse estimate. weights/MODEL_CARD.md describes it."""
