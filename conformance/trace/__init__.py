"""Lists every unit of a stream with its syntax elements and what the decoder derives from them."""
