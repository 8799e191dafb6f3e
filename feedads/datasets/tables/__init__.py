"""From a copy of a table, packed or not, to frames of checked values, in flat memory."""
