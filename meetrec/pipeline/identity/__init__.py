"""What a step is known by: its options, the content of its files, and its inputs."""
