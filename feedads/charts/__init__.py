"""What the report and the comparison page share: one look for figures and pages."""
