"""The methods text, which can be pasted into a paper."""
