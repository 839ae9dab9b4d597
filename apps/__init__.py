"""The applications that stand behind the larger commands."""
