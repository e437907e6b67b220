"""The sample, and the contracts that plugins fulfil."""
