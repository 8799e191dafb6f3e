"""The YouTube dataset: videos, a browsing session through them, and its instance."""
