"""Steps, bends and odd points along a line.

Start at `detection`. `peaks` takes tall peaks out first. Then `scores` and `proposals` suggest
terms, `ratio_test` tests each, and `selection` keeps those that the data demand. `odd_points`
reports what is no change of the mean, with `outline` for a tall peak's height and width.
"""
