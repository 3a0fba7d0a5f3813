"""The soak, which `benches/soak` runs and docs/soak.md describes."""
