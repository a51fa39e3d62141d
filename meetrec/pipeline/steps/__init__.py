"""The steps: each reads finished folders and writes one."""
