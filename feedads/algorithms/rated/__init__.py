"""The algorithms for a feed whose edges each have a quit rate of their own.

The count of ads shown then no longer fixes the reach, so the state is the share `w` of readers
that the ads so far have kept. These kernels are apart, so that one rate never compiles them.
"""
