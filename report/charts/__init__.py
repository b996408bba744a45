"""The pages' charts, written as SVG. Start at `chart`, which draws `marks` on two `axes`."""
