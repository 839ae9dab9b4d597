"""The demo's scene, and its trial."""
