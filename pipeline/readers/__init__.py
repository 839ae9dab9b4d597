"""Sources of coded packets: files, pipes, containers and networks."""
