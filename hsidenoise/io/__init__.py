"""One adapter a file format, behind one protocol: windowed reads and writes, and metadata."""
