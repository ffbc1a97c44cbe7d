"""hive beside its peers, in one run: `python -m spikes.benchmark`."""
