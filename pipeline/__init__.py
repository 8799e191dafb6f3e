"""The stages of the study. Each reads params.yaml, calls the library and writes its outputs."""
