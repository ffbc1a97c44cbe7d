"""All behaviour behind one function, with no knowledge of HTTP or stdio."""
