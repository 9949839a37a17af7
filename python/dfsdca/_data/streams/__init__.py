"""From the bytes of a file or a pipe to lines of text: compression, encodings and line endings."""
