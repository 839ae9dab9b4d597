"""An analyser in one HTML file, which opens with no server."""
