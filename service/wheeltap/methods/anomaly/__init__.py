"""Is this compressor behaving unlike itself? Each train learns its own model online."""
