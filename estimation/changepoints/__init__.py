"""Steps, bends and odd points along a line.

Start at `detection`. `scores` and `proposals` suggest terms, `ratio_test` tests each, and
`selection` keeps those that the data demand.
"""
