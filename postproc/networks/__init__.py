"""The networks: those that refine the solver's result, and two others. weights/MODEL_CARD.md describes them."""
