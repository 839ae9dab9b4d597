"""Files, containers and pipes, in and out."""
