"""What readers are built from: the objects that they return, and ways to read binary files in blocks."""
