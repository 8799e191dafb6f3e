"""From a text table, packed or not, to frames of checked values, in flat memory."""
