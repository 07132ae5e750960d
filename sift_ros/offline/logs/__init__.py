"""Signals in memory: runs, time ranges, spikes and the size limit."""
