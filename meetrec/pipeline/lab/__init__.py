"""Managing experiments: status, reasons for reruns, `force` and `until`, and cleaning."""
