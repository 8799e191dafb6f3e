"""From the text of a `source` setting to a whole file on this machine."""
