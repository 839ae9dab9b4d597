"""An enhancing proxy with a page to watch."""
