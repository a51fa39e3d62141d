"""The `meetrec` command."""
