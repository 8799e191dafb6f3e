"""From bytes to rows of text, a block at a time: for users' tables and the datasets alike."""
