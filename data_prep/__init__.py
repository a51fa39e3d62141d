"""A module per corpus: files as distributed in, Lhotse manifests out."""
