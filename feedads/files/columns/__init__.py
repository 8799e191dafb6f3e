"""From headers and raw cells, whatever their format, to our checked columns."""
