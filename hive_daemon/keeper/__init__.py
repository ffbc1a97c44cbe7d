"""The process that owns one terminal, and the client and file readers that others reach it with.

This package imports nothing else of hive: a keeper runs on for weeks while hive is upgraded under it.
"""
