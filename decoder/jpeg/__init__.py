"""JPEG and MJPEG pictures from their levels."""
