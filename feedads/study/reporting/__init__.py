"""Findings, figures and the report, all derived from stored runs."""
