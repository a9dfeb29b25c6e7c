"""Descriptions of the groups, with one module for each.

An analysis has two halves. A task sums each visit's features up, and looks at no diagnosis. The
report then compares the groups on those summaries, by functions that return tables.
"""
