"""The stages of the study, in the order of dvc.yaml. Each calls the library and writes files."""
