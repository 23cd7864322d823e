"""The benchmark behind contrib/bench."""
