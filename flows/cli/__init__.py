"""The command line: what it reads, and what it prints."""

from undercount.flows.cli.app import main

__all__ = ["main"]
