"""Text tables and HTML pages for reports."""
