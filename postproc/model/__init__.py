"""How a picture became the stream: downsampling, quantisation and the noise that they leave."""
