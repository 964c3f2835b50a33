"""The commands of `python -m cobra_mp`."""
